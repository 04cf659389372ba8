import { fastify } from "fastify";
import { auditRecord } from "../lib/scoring/audit.ts";
import { SECOND } from "../lib/time/duration.ts";
import { errorText } from "../lib/util/error-text.ts";
import { codeOf } from "../lib/util/errors.ts";
import { listenOnLoopback, namesThisMachine, shutDown } from "../serving/listen.ts";
import { type DashboardPorts, readDashboardData } from "./data.ts";
import { renderPage } from "./html.ts";

export interface Dashboard {
  url: string;
  close(): Promise<void>;
}

const USUAL_PORT = 8787;
/** An answer is kept this many times as long as it took, so that watchers cannot starve the engine. */
const KEPT_FOR = 8;
/** But on a busy machine the page must still follow what happens. */
const LONGEST_KEPT = 5 * SECOND;

/** With no `port`, it takes the usual one, or any if that is in use. */
export async function startDashboard(
  all: readonly DashboardPorts[],
  port?: number,
  { leastAge = SECOND, place = "" } = {},
): Promise<Dashboard> {
  const app = fastify();
  app.addHook("onRequest", async ({ raw, method }, reply) => {
    reply.headers({ "cache-control": "no-store", "x-content-type-options": "nosniff" });
    if (!namesThisMachine(raw)) return reply.code(403).send("Open the dashboard as localhost.");
    if (method !== "GET") return reply.code(405).send("The dashboard only shows.");
  });
  app.setNotFoundHandler((_, reply) => reply.code(404).send("The dashboard is at /."));
  app.setErrorHandler((error, _, reply) =>
    reply.code(500).type("text/plain").send(errorText(error)),
  );
  let page: Promise<string> | undefined;
  app.get("/", async (_, reply) => {
    page ??= renderPage({ workloads: all.map(({ workload }) => workload.name) });
    return reply.type("text/html; charset=utf-8").send(await page);
  });
  for (const services of all) {
    const data = cached(leastAge, async () =>
      JSON.stringify(await readDashboardData(services, place)),
    );
    const route = `/api/${services.workload.name}`;
    app.get(route, async (_, reply) => {
      const { text, began } = await data();
      const age = Math.floor((performance.now() - began) / SECOND);
      return reply.type("application/json").header("age", age).send(text);
    });
    app.get<{ Querystring: { id?: unknown } }>(`${route}/record`, ({ query }) =>
      auditRecord(services, String(query.id)).catch((error: unknown) => ({
        problem: errorText(error),
      })),
    );
  }
  await app.ready();
  const { server } = app;
  const url = await listenOnLoopback(server, port ?? USUAL_PORT).catch((error: unknown) => {
    if (port !== undefined || codeOf(error) !== "EADDRINUSE") throw error;
    return listenOnLoopback(server, 0);
  });
  return { url, close: () => shutDown(server) };
}

function cached(
  leastAge: number,
  make: () => Promise<string>,
): () => Promise<{ text: string; began: number }> {
  let value: Promise<{ text: string; began: number }> | undefined;
  let until = Infinity;
  return () => {
    if (value && performance.now() < until) return value;
    const began = performance.now();
    until = Infinity;
    return (value = make()
      .then((text) => ({ text, began }))
      .finally(() => {
        const took = performance.now() - began;
        until =
          performance.now() + Math.max(leastAge, took, Math.min(LONGEST_KEPT, KEPT_FOR * took));
      }));
  };
}
