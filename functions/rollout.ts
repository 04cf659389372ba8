import { findVersion } from "../lib/models/versions.ts";
import { type EndpointMove, nextEndpointMove } from "../lib/rollout/endpoint-moves.ts";
import { rolloutState } from "../lib/rollout/state.ts";
import type { Services } from "../lib/services.ts";
import { hasSource } from "../lib/workload/define.ts";
import { resendUnscored } from "./resend.ts";

export type RolloutStep = EndpointMove | { kind: "resend"; records: number };

/** Makes one move toward the rollout state, and never waits. Safe to repeat. */
export async function rollout(services: Services): Promise<RolloutStep | undefined> {
  const { champion } = await rolloutState(services.models).read();
  if (champion === null) return undefined;
  const move = await moveEndpoint(services);
  if (move || !hasSource(services.workload, "stream")) return move;
  const records = await resendUnscored(services, champion);
  return records > 0 ? { kind: "resend", records } : undefined;
}

/** One step toward deploying what the rollout state asks for. */
export async function moveEndpoint(services: Services): Promise<EndpointMove | undefined> {
  const { endpoint, models } = services;
  const { champion } = await rolloutState(models).read();
  if (champion === null) return undefined;
  const move = nextEndpointMove({ [champion]: 100 }, await endpoint.deployments());
  if (move?.kind === "deploy") await endpoint.deploy(await findVersion(services, move.version));
  if (move?.kind === "split") await endpoint.splitTraffic(move.split);
  if (move?.kind === "undeploy") await endpoint.undeploy(move.version);
  return move;
}
