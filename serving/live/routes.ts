import type { Services } from "../../lib/ports/services.ts";
import type { Routes } from "../http.ts";
import { readInstancesRequest, readOutcomesRequest } from "../requests.ts";
import type { ServedChampion } from "./champion.ts";
import { describeRoutes } from "./openapi.ts";
import { takeOutcomes } from "./outcomes.ts";
import { LiveScorer, type JournalledServices } from "./score.ts";

/** A workload's routes. With no journal to store records in, only `/predict` answers. */
export function liveRoutes(
  services: Services | JournalledServices,
  champion: ServedChampion,
  pace = 0,
): Routes {
  const routes: Routes = {
    "GET /health": () => ({ status: "ok", version: champion.version }),
    "GET /openapi.json": () => describeRoutes(services.workload),
    "POST /predict": async (body) => {
      const { instances, options } = readInstancesRequest(body);
      return { predictions: await champion.predict(instances, options) };
    },
  };
  if (!("journal" in services)) return routes;
  const scorer = new LiveScorer(services, pace);
  return {
    ...routes,
    "POST /score": async (body) => {
      const { instances, options } = readInstancesRequest(body);
      return { predictions: await scorer.score(instances, options) };
    },
    "POST /outcomes": (body) => {
      const { outcomes, correct } = readOutcomesRequest(body);
      return takeOutcomes(services, outcomes, correct);
    },
  };
}
