import * as z from "zod";
import { UsageError } from "../errors.ts";
import { listOf, quote } from "../words.ts";

/** The settings that every workload has. */
export const platformSettings = z.object({
  dateOrder: z.enum(["mdy", "dmy"]).optional(),
  decimal: z.enum(["point", "comma"]).optional(),
  encoding: z.string().optional(),
  trials: z.int().min(1).default(15),
  maxTrainingRows: z.int().min(100).default(300_000),
  gateMargin: z.number().min(0).max(1).default(0.01),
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
