import { expandFolders, nameOf, withFile } from "../dataflow/read/fetch.ts";
import type { InputFile } from "../dataflow/read/rows.ts";
import { explain, isFileProblem } from "./failure.ts";
import type { Session } from "./session.ts";

/** Works through files in turn. One that fails is reported and fails the command, after the rest. */
export async function eachFile(
  session: Session,
  sources: readonly string[],
  use: (file: InputFile) => Promise<void>,
): Promise<void> {
  for (const source of await expandFolders(sources)) {
    try {
      await withFile(source, use);
    } catch (error) {
      if (!isFileProblem(error)) throw error;
      session.output.complain(`${nameOf(source)}: ${explain(error)}`);
      session.failed = true;
    }
  }
}
