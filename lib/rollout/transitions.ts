/** Every change of the rollout state. Each returns undefined when there is nothing to change. */
import type { Gate } from "../models/card.ts";
import { type Move, type RolloutState, type VersionStatus, statusOfVersion } from "./state.ts";

/** When and why. */
export type Cause = Omit<Move, "version" | "to">;

function moved(
  state: RolloutState,
  version: string,
  to: VersionStatus,
  cause: Cause,
): RolloutState {
  return { ...state, moves: [...state.moves, { ...cause, version, to }] };
}

function because({ at, dataTime }: Cause, reason: string): Cause {
  return { at, dataTime, reason };
}

/** Takes in a newly trained version. With no live traffic there is nothing to try a canary on. */
export function offer(
  state: RolloutState,
  version: string,
  { passed }: Pick<Gate, "passed">,
  cause: Cause,
  hasTraffic: boolean,
): RolloutState | undefined {
  if (statusOfVersion(state, version) !== "registered") return undefined;
  if (!passed) return moved(state, version, "rejected", cause);
  return hasTraffic ? startCanary(state, version, cause) : promote(state, version, cause);
}

function withoutOtherCanary(state: RolloutState, version: string, cause: Cause): RolloutState {
  const { canary } = state;
  if (!canary || canary.version === version) return state;
  return moved(
    { ...state, canary: null },
    canary.version,
    "rejected",
    because(cause, `${version} took its place`),
  );
}

/** The first model has nothing to be compared with, and goes straight into service. */
export function startCanary(
  state: RolloutState,
  version: string,
  cause: Cause,
): RolloutState | undefined {
  if (state.champion === null) return promote(state, version, cause);
  if (version === state.champion || version === state.canary?.version) return undefined;
  return moved(
    { ...withoutOtherCanary(state, version, cause), canary: { version, since: null } },
    version,
    "canary",
    cause,
  );
}

export function promote(
  state: RolloutState,
  version: string,
  cause: Cause,
): RolloutState | undefined {
  const previous = state.champion;
  if (version === previous) return undefined;
  const alone = withoutOtherCanary(state, version, cause);
  const vacated =
    previous === null
      ? alone
      : moved(alone, previous, "retired", because(cause, `Replaced by ${version}`));
  const probation = previous === null ? null : { previous, since: cause.dataTime, judged: 0 };
  return moved(
    { ...vacated, champion: version, canary: null, probation },
    version,
    "champion",
    cause,
  );
}

/** The champion before this one that was not itself rolled back. */
function previousChampion(state: RolloutState): string | undefined {
  return state.moves.findLast(
    ({ version, to }) => to === "retired" && statusOfVersion(state, version) === "retired",
  )?.version;
}

/** Takes `version` out of service, whether it is the canary or the champion. */
export function rollBack(
  state: RolloutState,
  version: string,
  cause: Cause,
): RolloutState | undefined {
  if (version === state.canary?.version)
    return moved({ ...state, canary: null }, version, "rolled-back", cause);
  const previous = previousChampion(state);
  if (version !== state.champion || previous === undefined) return undefined;
  const vacated = moved(
    { ...state, champion: previous, probation: null },
    version,
    "rolled-back",
    cause,
  );
  return moved(vacated, previous, "champion", because(cause, `Back in place of ${version}`));
}
