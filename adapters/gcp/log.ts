import type { Reporter } from "../../lib/ports/reporter.ts";

export type Severity = "INFO" | "WARNING" | "ERROR";

/** One line in Cloud Logging's JSON fields. */
export function log(
  severity: Severity,
  message: string,
  fields: object = {},
  to: NodeJS.WritableStream = process.stdout,
): void {
  to.write(`${JSON.stringify({ severity, message, time: new Date().toISOString(), ...fields })}\n`);
}

const PROGRESS_MS = 30_000;

export function logReporter(to?: NodeJS.WritableStream): Reporter {
  let progressAt = 0;
  return {
    warn: (text) => log("WARNING", text, {}, to),
    progress(text) {
      if (Date.now() - progressAt < PROGRESS_MS) return;
      progressAt = Date.now();
      log("INFO", text, {}, to);
    },
  };
}
