import { type IncomingMessage, type Server, type ServerResponse, createServer } from "node:http";
import * as z from "zod";
import type { Predictor } from "../lib/models/predictor.ts";
import { LIMITS } from "../lib/readers/limits.ts";
import { parseJson } from "../lib/readers/raw-record.ts";
import { Rejection } from "../lib/readers/rejection.ts";
import { messageOf } from "../lib/util/errors.ts";
import { namesThisMachine } from "./listen.ts";

class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

const predictRequest = z.object({
  instances: z.array(z.unknown()),
  parameters: z.object({ features: z.boolean().optional() }).nullish(),
});

const TOO_LARGE = `The request is larger than ${LIMITS.requestBytes / 2 ** 20} MiB. Send fewer instances at a time.`;

/** The bodies that may be in memory at once. */
const BYTES_IN_FLIGHT = 4 * LIMITS.requestBytes;
const SMALL_REQUEST = 64 * 1024;

export interface ServerOptions {
  /** The model to answer with, asked for at each request. */
  predictor: () => Predictor;
  healthRoute?: string;
  predictRoute?: string;
  /** Whether to answer only requests that name this machine, as a server on loopback must. */
  localOnly?: boolean;
}

/** The prediction server, which speaks Vertex AI's container protocol. */
export function predictionServer({
  predictor,
  healthRoute = "/health",
  predictRoute = "/predict",
  localOnly = false,
}: ServerOptions): Server {
  const budget = { left: BYTES_IN_FLIGHT };
  const answer = async (request: IncomingMessage): Promise<object> => {
    if (localOnly && !namesThisMachine(request))
      throw new HttpError(403, "Call this server as localhost or 127.0.0.1.");
    const route = request.url?.split("?")[0];
    if (request.method === "GET" && route === healthRoute)
      return { status: "ok", version: predictor().version };
    if (request.method === "POST" && route === predictRoute) {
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
        const { instances, parameters } = parseRequest(await readBody(request, claim));
        return { predictions: await predictor().predict(instances, parameters ?? {}) };
      } finally {
        budget.left += claimed;
      }
    }
    const known = route === healthRoute || route === predictRoute;
    throw new HttpError(known ? 405 : 404, `Use GET ${healthRoute} or POST ${predictRoute}.`);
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
        reject(error as HttpError);
      }
    };
    request.on("data", take);
    request.on("end", () => resolve(Buffer.concat(chunks).toString()));
    request.on("error", reject);
  });
}

function parseRequest(body: string): z.output<typeof predictRequest> {
  const json = parseJson(body.trim());
  if (json instanceof Rejection) throw new HttpError(400, `The request is ${json.detail}.`);
  const { instances } = (json.value ?? {}) as { instances?: unknown };
  if (Array.isArray(instances) && instances.length > LIMITS.instances) {
    throw new HttpError(
      413,
      `A request holds at most ${LIMITS.instances} instances. Send fewer at a time.`,
    );
  }
  const request = predictRequest.safeParse(json.value);
  if (request.success) return request.data;
  throw new HttpError(
    400,
    'Send {"instances": [...]}, with a record or an array of fields for each instance.',
  );
}

function send(response: ServerResponse, status: number, body: object): void {
  const text = JSON.stringify(body);
  response.writeHead(status, {
    "content-type": "application/json",
    "content-length": Buffer.byteLength(text),
  });
  response.end(text);
}
