import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { LIMITS } from "../lib/readers/limits.ts";
import { parseJson } from "../lib/readers/raw-record.ts";
import { Rejection } from "../lib/readers/rejection.ts";
import { messageOf } from "../lib/util/errors.ts";
import { listOf } from "../lib/util/wording.ts";
import { bodyBudget } from "./body-budget.ts";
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
/** A request of this size always fits, so large ones cannot shut it out. */
const SMALL_REQUEST = 64 * 1024;

/** With `localOnly` it answers only requests that name this machine, as a server on loopback must. */
export function jsonServer(
  routes: Routes,
  { localOnly = false, budget = bodyBudget() } = {},
): Server {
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
    const claim = async (size: number): Promise<void> => {
      if (size <= Math.max(claimed, SMALL_REQUEST)) return;
      if (size > LIMITS.requestBytes) throw new HttpError(413, TOO_LARGE);
      if (!(await budget.claim(size - claimed)))
        throw new HttpError(429, "Too many large requests are under way. Try again in a moment.");
      claimed = size;
    };
    try {
      const isSmall = Number(request.headers["content-length"]) <= SMALL_REQUEST;
      const json = parseJson(
        (await (isSmall ? readSmallBody(request) : readBody(request, claim))).trim(),
      );
      if (json instanceof Rejection) throw new HttpError(400, `The request is ${json.detail}.`);
      return await route(json.value);
    } finally {
      if (claimed > 0) budget.release(claimed);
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
async function readBody(
  request: IncomingMessage,
  claim: (size: number) => Promise<void>,
): Promise<string> {
  try {
    await claim(Number(request.headers["content-length"] ?? 0));
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of request.iterator({
      destroyOnReturn: false,
    }) as AsyncIterable<Buffer>) {
      await claim((size += chunk.length));
      chunks.push(chunk);
    }
    return Buffer.concat(chunks).toString();
  } finally {
    // What is left of a refused body is drained, so that the client gets to read the answer.
    request.resume();
  }
}

function readSmallBody(request: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    request.on("data", (chunk: Buffer) => chunks.push(chunk));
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
