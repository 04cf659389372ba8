import { withVersion } from "../../lib/models/versions.ts";
import { promote as toChampion, startCanary } from "../../lib/rollout/transitions.ts";
import { modelOf } from "../../lib/workload/workload.ts";
import { moveByHand } from "../move-by-hand.ts";
import type { Session } from "../session.ts";

export default async function promote(
  session: Session,
  name: string,
  given: string,
  options: { canary?: boolean },
): Promise<void> {
  const services = await session.open(name);
  modelOf(services.workload);
  // Loading it shows that it can serve.
  const version = await withVersion(services, given, (predictor) =>
    Promise.resolve(predictor.version),
  );
  await moveByHand(session, services, (state, cause) =>
    (options.canary ? startCanary : toChampion)(state, version, cause),
  );
}
