import { UserError } from "./errors.ts";

/** The version of each thing that users store. Raising one needs a tested migration. */
export const FORMATS = {
  home: 1,
  tables: 1,
  model: 1,
  state: 1,
  deployment: 1,
  aggregates: 1,
  journal: 1,
} as const;

export function checkFormat(kind: keyof typeof FORMATS, found: unknown, where: string): void {
  if (found === FORMATS[kind]) return;
  throw new UserError(
    typeof found === "number" && found > FORMATS[kind]
      ? `${where} has format ${found}, and this Millrace reads format ${FORMATS[kind]}. Upgrade Millrace.`
      : `${where} has no format stamp, so it is damaged or is not Millrace's. Restore it from a backup.`,
  );
}

/** Parses a stored JSON object and checks its format stamp. */
export function parseStamped<T>(kind: keyof typeof FORMATS, bytes: Uint8Array, where: string): T {
  let value: { format?: unknown } | null = null;
  try {
    value = JSON.parse(Buffer.from(bytes).toString()) as { format?: unknown } | null;
  } catch {
    // Reported below, as a missing stamp.
  }
  checkFormat(kind, value?.format, where);
  return value as T;
}
