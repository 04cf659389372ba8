import type { Gate } from "../models/card.ts";
import type { Move, RolloutState } from "./state.ts";

/** Takes in a newly trained version. Offering it again changes nothing. */
export function offer(
  state: RolloutState,
  version: string,
  gate: Gate,
  now: Date,
): RolloutState | undefined {
  if (state.moves.some((move) => move.version === version)) return undefined;
  const at = now.toISOString();
  if (!gate.passed) {
    return {
      ...state,
      moves: [...state.moves, { at, version, to: "rejected", reason: gate.reason }],
    };
  }
  const retired: Move[] =
    state.champion === null
      ? []
      : [{ at, version: state.champion, to: "retired", reason: `Replaced by ${version}` }];
  return {
    champion: version,
    moves: [...state.moves, ...retired, { at, version, to: "champion", reason: gate.reason }],
  };
}
