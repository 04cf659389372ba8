import { requireChampion } from "../../lib/rollout/in-service.ts";
import { rollBack } from "../../lib/rollout/transitions.ts";
import { UserError } from "../../lib/util/errors.ts";
import { moveByHand } from "../move-by-hand.ts";
import type { Session } from "../session.ts";

export default async function rollback(session: Session, name: string): Promise<void> {
  const services = await session.open(name);
  await requireChampion(services);
  await moveByHand(session, services, (state, cause) => {
    const next = rollBack(state, state.canary?.version ?? state.champion!, cause);
    if (next) return next;
    throw new UserError(
      `There is no canary, and no champion before ${state.champion} to go back to. ` +
        `To choose a version: ${session.command(`promote ${name} VERSION`)}`,
    );
  });
}
