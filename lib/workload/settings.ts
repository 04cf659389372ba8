import * as z from "zod";
import { parseDuration } from "../time/duration.ts";
import { UsageError } from "../util/errors.ts";
import { listOf, quote } from "../util/wording.ts";
import { CANDIDATE_KINDS } from "./candidates.ts";

/** A length of time, written as "15 minutes" or "daily", and read as milliseconds. */
export function duration(
  usual: string,
  allowed: { zero?: boolean; never?: boolean } = {},
): z.ZodPrefault<z.ZodType<number, string>> {
  const fits = (span: number | undefined): boolean =>
    span !== undefined && (span > 0 || !!allowed.zero) && (span < Infinity || !!allowed.never);
  return z
    .string()
    .refine(
      (text) => fits(parseDuration(text)),
      `Give a time such as "15 minutes" or "2 days"${allowed.never ? ', or "never"' : ""}`,
    )
    .transform((text) => parseDuration(text)!)
    .prefault(usual);
}

const threshold = (usual: number): z.ZodDefault<z.ZodNumber> =>
  z.number().positive().max(1).default(usual);

/** The settings that every workload has. */
export const platformSettings = z.object({
  dateOrder: z.enum(["mdy", "dmy"]).optional(),
  decimal: z.enum(["point", "comma"]).optional(),
  encoding: z.string().optional(),
  trials: z.int().min(1).default(15),
  candidates: z.array(z.enum(CANDIDATE_KINDS)).min(1).optional(),
  maxTrainingRows: z.int().min(100).default(300_000),
  gateMargin: z.number().min(0).max(1).default(0.01),

  pollEvery: duration("30 seconds"),
  feedStaleAfter: duration("5 minutes"),

  monitorEvery: duration("15 minutes"),
  monitorWindow: duration("24 hours"),
  monitorRows: z.int().min(1).default(200),
  featureDrift: threshold(0.15),
  categoryShift: threshold(0.3),
  predictionDrift: threshold(0.15),
  classShift: threshold(0.25),
  errorRatio: z.number().min(1).default(1.6),
  rejectShare: threshold(0.2),
  nullRise: threshold(0.25),
  unknownRise: threshold(0.1),
  unscoredShare: threshold(0.05),
  staleAfter: duration("6 hours", { never: true }),

  retrainRows: z.int().min(50).default(500),
  retrainEvery: duration("never", { never: true }),
  cooldown: duration("24 hours", { zero: true }),
  autoTrain: z.boolean().default(true),

  canaryShare: z.number().min(0.01).max(0.99).default(0.1),
  canaryRows: z.int().min(1).default(200),
  canaryDeadline: duration("24 hours", { zero: true }),
  canaryErrors: threshold(0.01),
  probation: duration("14 days", { zero: true }),
  rollbackMargin: z.number().min(0).default(0.05),
});

export type Settings = z.output<typeof platformSettings> & Record<string, unknown>;

export interface SettingsOwner {
  name: string;
  settings: z.ZodObject;
  defaults: Readonly<Record<string, unknown>>;
}

/** Checks what the user gave, as typed values or as text, and fills in the defaults. */
export function resolveSettings(owner: SettingsOwner, given: Record<string, unknown>): Settings {
  const shape: Record<string, z.ZodType> = { ...platformSettings.shape, ...owner.settings.shape };
  const values = { ...owner.defaults, ...given };
  const stranger = Object.keys(values).find((name) => !Object.hasOwn(shape, name));
  if (stranger !== undefined) {
    throw new UsageError(
      `${owner.name} has no setting "${stranger}". It has ${listOf(Object.keys(shape), "and")}.`,
    );
  }
  const entries = Object.entries(shape).map(([name, schema]) => {
    const results = readings(values[name]).map((value) => schema.safeParse(value));
    const accepted = results.find((result) => result.success);
    if (accepted) return [name, accepted.data];
    const issues = results.map((result) => result.error!.issues[0]!);
    const { message } = issues.find(({ code }) => code !== "invalid_type") ?? issues[0]!;
    throw new UsageError(`The setting ${name} cannot be ${quote(values[name])}. ${message}.`);
  });
  return Object.fromEntries(entries) as Settings;
}

/** Text from a command line may stand for itself, for JSON, or for a list with commas. */
function readings(value: unknown): unknown[] {
  if (typeof value !== "string") return [value];
  const list = value.split(",").map((item) => item.trim());
  try {
    return [value, JSON.parse(value), list];
  } catch {
    return [value, list];
  }
}

export function hasSetting(owner: SettingsOwner, name: string): boolean {
  return Object.hasOwn(platformSettings.shape, name) || Object.hasOwn(owner.settings.shape, name);
}
