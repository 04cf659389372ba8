import { setTimeout as sleep } from "node:timers/promises";
import { moveEndpoint } from "../../functions/rollout.ts";
import { requireChampion } from "../../lib/rollout/in-service.ts";
import { errorText } from "../../lib/util/error-text.ts";
import { listenOnLoopback } from "../../serving/listen.ts";
import { LiveService } from "../../serving/live/service.ts";
import type { Session } from "../session.ts";

const KEEP_UP_MS = 1000;

export default async function serve(
  session: Session,
  name: string,
  options: { port: number },
): Promise<void> {
  const { terminal } = session;
  const signal = session.stopSignal();
  const services = await session.open(name);
  const isLocal = "journal" in services;
  const takesRecords = isLocal && !services.workload.reducer;
  if (!takesRecords) await requireChampion(services);
  const service = new LiveService(services);
  // A command that was killed may have left the endpoint behind the rollout.
  if (isLocal) while (await moveEndpoint(services));
  await service.keepUp();
  const url = await listenOnLoopback(service.server, options.port);
  const { version } = service.champion;
  terminal.result({ url, version }, () => [
    `Serving ${name} ${version ?? "with no model yet"} at ${url} until Ctrl-C.`,
    `Next: curl ${url}/${takesRecords ? "score" : "predict"} -d '{"instances": [{...}]}'`,
  ]);

  while (!signal.aborted) {
    await sleep(KEEP_UP_MS, undefined, { signal }).catch(() => undefined);
    try {
      if (await service.keepUp()) terminal.say(`Now serving ${service.champion.version}.`);
    } catch (error) {
      terminal.warn(`${errorText(error)}\n${service.champion.version ?? "It"} goes on serving.`);
    }
  }
  await service.close();
}
