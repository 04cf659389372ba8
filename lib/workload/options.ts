import { UserError } from "../util/errors.ts";
import { listOf } from "../util/wording.ts";

/** A definition runs with no type check, so a mistyped option would be passed over in silence. */
export function checkOptions(where: string, given: object, known: string): void {
  const names = known.split(" ");
  const stranger = Object.keys(given).find((name) => !names.includes(name));
  if (stranger !== undefined)
    throw new UserError(`${where} has no option "${stranger}". It has ${listOf(names, "and")}.`);
}
