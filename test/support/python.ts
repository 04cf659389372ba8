import { Terminal } from "../../cli/terminal.ts";
import { fittingPython } from "../../project/python.ts";

/** Sets Python up once, before any test's time starts to run. */
export default async function setup() {
  await fittingPython(new Terminal(false));
}
