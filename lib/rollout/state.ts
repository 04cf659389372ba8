import type { ObjectStore } from "../ports.ts";
import { StoredState } from "../stored-state.ts";

export type VersionState = "champion" | "retired" | "rejected";

/** One change of a version's state, with why it was made. */
export interface Move {
  at: string;
  version: string;
  to: VersionState;
  reason: string;
}

/** What should be in service. The rollout handler brings the endpoint into line with it. */
export interface RolloutState {
  champion: string | null;
  moves: Move[];
}

export function rolloutState(models: ObjectStore): StoredState<RolloutState> {
  return new StoredState<RolloutState>(models, "state/rollout.json", { champion: null, moves: [] });
}

export function stateOfVersion(state: RolloutState, version: string): VersionState | "registered" {
  return state.moves.findLast((move) => move.version === version)?.to ?? "registered";
}
