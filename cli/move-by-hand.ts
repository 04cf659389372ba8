import { moveEndpoint } from "../functions/rollout.ts";
import type { Services } from "../lib/ports/services.ts";
import { changeRollout } from "../lib/rollout/change.ts";
import { type RolloutState, rolloutState } from "../lib/rollout/state.ts";
import type { Cause } from "../lib/rollout/transitions.ts";
import type { Session } from "./session.ts";
import { describeMove } from "./summaries.ts";

/** Makes a move that a person asked for, starts the endpoint toward it, and says what changed. */
export async function moveByHand(
  session: Session,
  services: Services,
  transition: (state: RolloutState, cause: Cause) => RolloutState | undefined,
): Promise<void> {
  const before = await rolloutState(services.models).read();
  const {
    champion,
    canary,
    moves: all,
  } = await changeRollout(services, { reason: "It was moved by hand", byHand: true }, transition);
  // In the cloud these two take minutes, and the rollout function sees them through.
  for (
    let move;
    (move = await moveEndpoint(services)) && move.kind !== "wait" && move.kind !== "undeploy";
  );
  const moves = all.slice(before.moves.length);
  session.output.result({ champion, canary: canary?.version ?? null, moves }, () => [
    moves.map(describeMove).join("\n") || "It is there already, so nothing has changed.",
    `Next: ${session.command(`models ${services.workload.name}`)}`,
  ]);
}
