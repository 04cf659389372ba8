import { BigQueryWarehouse, SHORT_JOBS } from "../../adapters/gcp/bigquery.ts";
import type { DeployedWorkload } from "../../adapters/gcp/connect.ts";
import { log } from "../../adapters/gcp/log.ts";
import { storeAnswered } from "../../dataflow/stream/answered.ts";
import type { Journal } from "../../lib/ports/journal.ts";
import type { Services } from "../../lib/ports/services.ts";
import { SECOND } from "../../lib/time/duration.ts";
import { messageOf } from "../../lib/util/errors.ts";
import type { Routes } from "../../serving/http.ts";
import { ServedChampion } from "../../serving/live/champion.ts";
import { liveRoutes } from "../../serving/live/routes.ts";

const FOLLOW_EVERY = 10 * SECOND;

/** A service has no CPU after it has answered, so what `/score` answers is stored before that. */
function storedAtOnce(services: Services): Journal {
  const holding = (items: readonly string[]): Journal => ({
    append: (more) =>
      more.length > 0 ? storeAnswered({ ...services, journal: holding(more) }) : Promise.resolve(),
    drain: (store) => (items.length > 0 ? store([...items]) : Promise.resolve()),
    position: () => Promise.resolve(0),
  });
  return holding([]);
}

/** The routes of `serve`, on Cloud Run. It runs no timer, so it looks for a new champion within a request. */
export function scoringRoutes(services: Services & DeployedWorkload, pace: number): Routes {
  const champion = new ServedChampion(services);
  const checkedWarehouse = new BigQueryWarehouse(
    services.deployment,
    services.topology,
    "checked",
    SHORT_JOBS,
  );
  const routes = liveRoutes(
    { ...services, journal: storedAtOnce(services), checkedWarehouse },
    champion,
    pace,
  );
  let followed = { at: -Infinity, done: Promise.resolve() };
  const follow = (): Promise<void> => {
    if (champion.version === null || Date.now() - followed.at > FOLLOW_EVERY) {
      const warn = (error: unknown): void =>
        log("WARNING", `The champion could not be loaded: ${messageOf(error)}`);
      followed = {
        at: Date.now(),
        done: followed.done.then(() => champion.follow().catch(warn)),
      };
    }
    return followed.done;
  };
  const predict = routes["POST /predict"]!;
  return { ...routes, "POST /predict": (body) => follow().then(() => predict(body)) };
}
