import { UserError, codeOf, messageOf } from "./errors.ts";

const ADVICE: Record<string, string> = {
  EACCES: "Check the permissions.",
  EPERM: "Check the permissions.",
  EROFS: "Choose a folder that can be written with --home.",
  ENOSPC: "Free some disk space, and run the command again.",
  ENOTDIR: "A part of that path is a file, not a folder.",
  EEXIST: "A part of that path is a file, not a folder.",
  EADDRINUSE: "Choose another port with --port.",
};

/** An error as the user reads it. `MILLRACE_DEBUG=1` shows its stack. */
export function errorText(error: unknown): string {
  if (process.env.MILLRACE_DEBUG && error instanceof Error) return error.stack ?? error.message;
  if (error instanceof UserError) return error.message;
  // DuckDB gives the system's words, but not its code.
  const code = /No space left on device/.test(messageOf(error)) ? "ENOSPC" : codeOf(error);
  return `${messageOf(error)}\n${ADVICE[code ?? ""] ?? "Run it again with MILLRACE_DEBUG=1 to see where this arose."}`;
}

/** Whether a file is to blame, as against the machine. */
export function isFileProblem(error: unknown): boolean {
  const { syscall } = (error ?? {}) as { syscall?: string };
  const unreadable =
    syscall !== undefined && ["EACCES", "EPERM", "ENOENT", "ENOTDIR"].includes(codeOf(error) ?? "");
  return unreadable || (error instanceof UserError && error.name === "UserError");
}
