import { CommanderError } from "commander";
import { errorText } from "../lib/util/error-text.ts";
import { UsageError, codeOf } from "../lib/util/errors.ts";
import { createProgram } from "./program.ts";
import { Terminal } from "./terminal.ts";

// A reader such as `head` may leave before the output ends.
process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? 0 : 1));

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    new Terminal(false).complain(errorText(error));
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
