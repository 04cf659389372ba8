import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { messageOf } from "../../lib/util/errors.ts";

export interface Finished {
  ok: boolean;
  /** The last lines of its standard error. */
  complaint: string;
}

export interface SubprocessOptions {
  onLine?: (line: string) => void;
}

/** Runs a program to its end, with no shell. */
export function runProgram(
  command: string,
  args: readonly string[],
  options: SubprocessOptions = {},
): Promise<Finished> {
  return new Promise((resolve) => {
    const child = spawn(command, args, {
      stdio: ["ignore", "pipe", "pipe"],
    });
    const stop = (): void => void child.kill();
    process.once("exit", stop);
    let errors = "";
    child.stderr
      .setEncoding("utf8")
      .on("data", (text: string) => (errors = (errors + text).slice(-4000)));
    createInterface(child.stdout).on("line", options.onLine ?? (() => undefined));
    child.on("error", (error) => (errors = messageOf(error)));
    child.on("close", (status, signal) => {
      process.off("exit", stop);
      const complaint = errors.trim().split("\n").slice(-3).join("\n");
      resolve({ ok: status === 0, complaint: signal ? `It was stopped by ${signal}.` : complaint });
    });
  });
}
