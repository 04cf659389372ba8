import { CommanderError } from "commander";
import { UsageError, codeOf } from "../lib/errors.ts";
import { explain } from "./failure.ts";
import { Output } from "./output.ts";
import { createProgram } from "./program.ts";

// A reader such as `head` may leave before the output ends.
process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? 0 : 1));

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    new Output(false).complain(explain(error));
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
