import { setTimeout as sleep } from "node:timers/promises";
import { loadVersion } from "../../lib/models/versions.ts";
import { requireChampion } from "../../lib/rollout/in-service.ts";
import { errorText } from "../../lib/util/error-text.ts";
import { listenOnLoopback, shutDown } from "../../serving/listen.ts";
import { predictionServer } from "../../serving/server.ts";
import type { Session } from "../session.ts";

const CHAMPION_CHECK_MS = 1000;

export default async function serve(
  session: Session,
  name: string,
  options: { port: number },
): Promise<void> {
  const { terminal } = session;
  const signal = session.stopSignal();
  const services = await session.open(name);
  let predictor = await loadVersion(services, await requireChampion(services));
  const server = predictionServer({ predictor: () => predictor, localOnly: true });
  const url = await listenOnLoopback(server, options.port);
  terminal.result({ url, version: predictor.version }, () => [
    `Serving ${name} ${predictor.version} at ${url} until Ctrl-C.`,
    `Next: curl ${url}/predict -d '{"instances": [{...}]}'`,
  ]);

  while (!signal.aborted) {
    await sleep(CHAMPION_CHECK_MS, undefined, { signal }).catch(() => undefined);
    try {
      const champion = await requireChampion(services);
      if (champion === predictor.version) continue;
      const retired = predictor;
      predictor = await loadVersion(services, champion);
      terminal.say(`Now serving ${champion}.`);
      // Requests that have begun finish on the old model first.
      await sleep(CHAMPION_CHECK_MS);
      await retired.release();
    } catch (error) {
      terminal.warn(`${errorText(error)}\n${predictor.version} goes on serving.`);
    }
  }
  await shutDown(server);
}
