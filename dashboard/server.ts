import { type IncomingMessage, createServer } from "node:http";
import type { Services } from "../lib/ports/services.ts";
import { SECOND } from "../lib/time/duration.ts";
import { errorText } from "../lib/util/error-text.ts";
import { codeOf } from "../lib/util/errors.ts";
import { listenOnLoopback, namesThisMachine, shutDown } from "../serving/listen.ts";
import { readDashboardData } from "./data.ts";
import { renderPage } from "./html.ts";

export interface Dashboard {
  url: string;
  close(): Promise<void>;
}

type Reply = [status: number, type: string, body: string];

const USUAL_PORT = 8787;
/** An answer is kept this many times as long as it took, so that watchers cannot starve the engine. */
const KEPT_FOR = 8;

/** With no `port`, it takes the usual one, or any if that is in use. */
export async function startDashboard(
  all: readonly Services[],
  port?: number,
  leastAge = SECOND,
): Promise<Dashboard> {
  const dataByPath = new Map(
    all.map((services) => [
      `/api/${services.workload.name}`,
      cached(leastAge, async () => JSON.stringify(await readDashboardData(services))),
    ]),
  );
  let page: Promise<string> | undefined;

  const answer = async (request: IncomingMessage): Promise<Reply> => {
    const { method, url = "" } = request;
    const path = url.split("?")[0]!;
    if (!namesThisMachine(request)) return [403, "text/plain", "Open the dashboard as localhost."];
    if (method !== "GET") return [405, "text/plain", "The dashboard only shows."];
    if (path === "/")
      return [
        200,
        "text/html",
        await (page ??= renderPage({ workloads: all.map(({ workload }) => workload.name) })),
      ];
    const data = dataByPath.get(path);
    return data
      ? [200, "application/json", await data()]
      : [404, "text/plain", "The dashboard is at /."];
  };
  const server = createServer((request, response) => {
    void answer(request)
      .catch((error): Reply => [500, "text/plain", errorText(error)])
      .then(([status, type, body]) =>
        response
          .writeHead(status, {
            "content-type": `${type}; charset=utf-8`,
            "cache-control": "no-store",
            "x-content-type-options": "nosniff",
          })
          .end(body),
      );
  });
  const url = await listenOnLoopback(server, port ?? USUAL_PORT).catch((error: unknown) => {
    if (port !== undefined || codeOf(error) !== "EADDRINUSE") throw error;
    return listenOnLoopback(server, 0);
  });
  return { url, close: () => shutDown(server) };
}

function cached(leastAge: number, make: () => Promise<string>): () => Promise<string> {
  let value: Promise<string> | undefined;
  let until = Infinity;
  return () => {
    if (value && performance.now() < until) return value;
    const began = performance.now();
    until = Infinity;
    return (value = make().finally(
      () =>
        (until = performance.now() + Math.max(leastAge, KEPT_FOR * (performance.now() - began))),
    ));
  };
}
