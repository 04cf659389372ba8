import type { ObjectStore } from "../ports/object-store.ts";
import { StoredState } from "../ports/stored-state.ts";

export const ROLLOUT_OBJECT = "state/rollout.json";

export type VersionStatus = "champion" | "canary" | "retired" | "rejected" | "rolled-back";

export type Numbers = Record<string, number>;

/** One change of a version's state, with why it was made. */
export interface Move {
  at: string;
  /** The data's clock at that moment. */
  dataTime: string;
  version: string;
  to: VersionStatus;
  reason: string;
  numbers?: Numbers;
  byHand?: boolean;
}

/** A new champion is still compared with the last. */
export interface Probation {
  previous: string;
  /** Champions before that one, newest first, if its own probation had not ended. */
  earlier?: string[];
  since: string;
  /** How many labels there were at the last look. */
  judged: number;
  /** Its time is up, and it goes on until there are labels enough to judge by. */
  extended?: boolean;
}

/** What should be in service. The rollout handler brings the endpoint into line with it. */
export interface RolloutState {
  champion: string | null;
  /** `since` is the data's time at the end of its deployment. */
  canary: { version: string; since: string | null } | null;
  probation: Probation | null;
  moves: Move[];
}

export const NO_ROLLOUT: RolloutState = {
  champion: null,
  canary: null,
  probation: null,
  moves: [],
};

export function rolloutState(models: ObjectStore): StoredState<RolloutState> {
  return new StoredState(models, ROLLOUT_OBJECT, NO_ROLLOUT);
}

export function statusOfVersion(
  state: RolloutState,
  version: string,
): VersionStatus | "registered" {
  return state.moves.findLast((move) => move.version === version)?.to ?? "registered";
}

/** Percentages of requests by version. */
export function wantedSplit(
  { champion, canary }: RolloutState,
  canaryShare: number,
): Record<string, number> {
  if (champion === null) return {};
  const tried = Math.round(canaryShare * 100);
  return canary ? { [champion]: 100 - tried, [canary.version]: tried } : { [champion]: 100 };
}

const BECOMES: Record<Move["to"], string> = {
  champion: "is in service",
  canary: "is tried as a canary",
  retired: "is retired",
  rejected: "is rejected",
  "rolled-back": "is rolled back",
};

export function describeMove({ version, to, reason }: Move): string {
  return `${version} ${BECOMES[to]}. ${reason}.`;
}
