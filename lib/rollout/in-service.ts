import { type InService, checkWindow } from "../monitor/check.ts";
import type { Report } from "../monitor/report.ts";
import type { Services } from "../ports/services.ts";
import { UserError } from "../util/errors.ts";
import { modelOf } from "../workload/workload.ts";
import { type RolloutState, rolloutState } from "./state.ts";

export function inServiceOf({ champion, moves }: RolloutState): InService {
  const first = moves.find((move) => move.to === "champion");
  return { champion, since: first && new Date(first.at) };
}

/** The monitor's report on what is in service now. It changes nothing. */
export async function currentReport(services: Services): Promise<Report> {
  return checkWindow(services, inServiceOf(await rolloutState(services.models).read()));
}

export async function requireChampion({
  workload,
  models,
}: Pick<Services, "workload" | "models">): Promise<string> {
  modelOf(workload);
  const { champion } = await rolloutState(models).read();
  if (champion !== null) return champion;
  throw new UserError(
    `${workload.name} has no model in service yet. Run: millrace train ${workload.name}`,
  );
}
