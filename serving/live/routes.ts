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
  return { ...readingRoutes(services, champion), ...writingRoutes(services, pace) };
}

export function readingRoutes(services: Services, champion: ServedChampion): Routes {
  return {
    "GET /health": () => ({ status: "ok", version: champion.version }),
    "GET /openapi.json": () => describeRoutes(services.workload),
    "POST /predict": async (body) => {
      const { instances, options } = readInstancesRequest(body);
      return { predictions: await champion.predict(instances, options) };
    },
  };
}

export function writingRoutes(services: Services | JournalledServices, pace = 0): Routes {
  if (!("journal" in services)) return {};
  const scorer = new LiveScorer(services, pace);
  return {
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
