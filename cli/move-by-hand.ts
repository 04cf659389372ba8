import { moveVersionByHand } from "../functions/rollout.ts";
import type { Services } from "../lib/ports/services.ts";
import type { Transition } from "../lib/rollout/change.ts";
import { describeMove } from "../lib/rollout/state.ts";
import type { Session } from "./session.ts";

/** Makes a move that a person asked for, and says what changed. */
export async function moveByHand(
  session: Session,
  services: Services,
  transition: Transition,
): Promise<void> {
  const { champion, canary, moves } = await moveVersionByHand(services, transition);
  session.terminal.result({ champion, canary: canary?.version ?? null, moves }, () => [
    moves.map(describeMove).join("\n") || "It is there already, so nothing has changed.",
    `Next: ${session.command(`models ${services.workload.name}`)}`,
  ]);
}
