import { UserError } from "../util/errors.ts";
import { listOf } from "../util/wording.ts";

/** A definition runs with no type check, so a mistyped option would be passed over in silence. */
export function checkOptions(where: string, given: object, known: readonly string[]): void {
  const unknown = Object.keys(given).find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new UserError(`${where} has no option "${unknown}". It has ${listOf(known, "and")}.`);
}
