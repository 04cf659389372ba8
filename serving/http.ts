import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { LIMITS } from "../lib/readers/limits.ts";
import { parseJson } from "../lib/readers/raw-record.ts";
import { Rejection } from "../lib/readers/rejection.ts";
import { messageOf } from "../lib/util/errors.ts";
import { listOf } from "../lib/util/wording.ts";
import { isFromAnotherSite, namesThisMachine } from "./listen.ts";

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** By method and path, such as `POST /predict`, what answers it. A POST's JSON has been parsed. */
export type Routes = Record<string, (body: unknown) => Promise<object> | object>;

const TOO_LARGE = `The request is larger than ${LIMITS.requestBytes / 2 ** 20} MiB. Send fewer instances at a time.`;
/** The bodies that may be in memory at once. */
const BYTES_IN_FLIGHT = 4 * LIMITS.requestBytes;
const SMALL_REQUEST = 64 * 1024;

/** With `localOnly` it answers only requests that name this machine, as a server on loopback must. */
export function jsonServer(routes: Routes, { localOnly = false } = {}): Server {
  const budget = { left: BYTES_IN_FLIGHT };
  const answer = async (request: IncomingMessage): Promise<object> => {
    if (localOnly && !namesThisMachine(request))
      throw new HttpError(403, "Call this server as localhost or 127.0.0.1.");
    if (localOnly && isFromAnotherSite(request))
      throw new HttpError(403, "A page of another site may not call this server.");
    const path = request.url?.split("?")[0];
    const route = routes[`${request.method} ${path}`];
    if (!route) {
      const known = Object.keys(routes).some((each) => each.endsWith(` ${path}`));
      throw new HttpError(known ? 405 : 404, `Use ${listOf(Object.keys(routes), "or")}.`);
    }
    if (request.method === "GET") return route(undefined);
    let claimed = 0;
    const claim = (size: number): void => {
      if (size <= claimed) return;
      if (size > LIMITS.requestBytes) throw new HttpError(413, TOO_LARGE);
      // A small request always fits, so large ones cannot shut it out.
      if (size - claimed > budget.left && size > SMALL_REQUEST)
        throw new HttpError(429, "Too many large requests are under way. Try again in a moment.");
      budget.left -= size - claimed;
      claimed = size;
    };
    try {
      const json = parseJson((await readBody(request, claim)).trim());
      if (json instanceof Rejection) throw new HttpError(400, `The request is ${json.detail}.`);
      return await route(json.value);
    } finally {
      budget.left += claimed;
    }
  };
  return createServer({ requestTimeout: 60_000 }, (request, response) => {
    answer(request).then(
      (body) => send(response, 200, body),
      (error: unknown) =>
        send(response, error instanceof HttpError ? error.status : 500, {
          error: messageOf(error),
        }),
    );
  });
}

/** `claim` is told how large the body is known to be, and throws if there is no room for that. */
function readBody(request: IncomingMessage, claim: (size: number) => void): Promise<string> {
  return new Promise((resolve, reject) => {
    // Node drains what is left of a refused body, so the client gets to read the answer.
    claim(Number(request.headers["content-length"] ?? 0));
    const chunks: Buffer[] = [];
    let size = 0;
    const take = (chunk: Buffer): void => {
      try {
        size += chunk.length;
        claim(size);
        chunks.push(chunk);
      } catch (error) {
        chunks.length = 0;
        request.off("data", take);
        reject(error instanceof Error ? error : new Error(messageOf(error)));
      }
    };
    request.on("data", take);
    request.on("end", () => resolve(Buffer.concat(chunks).toString()));
    request.on("error", reject);
  });
}

function send(response: ServerResponse, status: number, body: object): void {
  const text = JSON.stringify(body);
  response.writeHead(status, {
    "content-type": "application/json",
    "content-length": Buffer.byteLength(text),
  });
  response.end(text);
}
