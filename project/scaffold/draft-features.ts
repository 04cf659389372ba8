import { FEW_LEVELS } from "../../lib/features/encoding.ts";
import { DAY } from "../../lib/time/duration.ts";
import { type LocalTime, TimeZone } from "../../lib/time/zone.ts";
import { quantiles } from "../../lib/util/statistics.ts";
import type { SampledColumn } from "./columns.ts";
import type { Draft } from "./draft.ts";
import { levelsOf } from "./entities.ts";

/** A feature for the definition. */
export interface DraftFeature {
  name: string;
  code: string;
  isText?: boolean;
}

/** With its labels' history among the features, an entity's own name adds only what was not known in time. */
const MOST_NAMED_ENTITIES = 100;
const YEAR = 365 * DAY;

/** Whether the column itself is a feature. */
export function isFeature(
  column: SampledColumn,
  { time, key, entities, outcomeAfter }: Draft,
): boolean {
  if (
    column === time ||
    column === key ||
    column.type === "time" ||
    column.role === "name" ||
    column.role === "counter"
  )
    return false;
  return !(
    outcomeAfter !== undefined &&
    entities.includes(column) &&
    levelsOf(column) > MOST_NAMED_ENTITIES
  );
}

export function draftFeatures(draft: Draft): DraftFeature[] {
  const { inputs, time, aggregates } = draft;
  const own = inputs
    .filter((column) => isFeature(column, draft))
    .flatMap((column): DraftFeature[] => {
      const { name, role } = column;
      const code = `(row) => row.${name}`;
      return [
        { name, code, isText: role === "prose" },
        ...(role === "phrase" ? [{ name: `${name}_words`, code, isText: true }] : []),
        ...(startsWithNumbers(column)
          ? [{ name: `${name}_number`, code: `(row) => parseFloat(String(row.${name}))` }]
          : []),
      ];
    });
  const ofPast = aggregates.flatMap(({ name, by, field, isUsualValue }): DraftFeature[] => [
    { name, code: `(_, { past }) => past.${name}` },
    ...(isUsualValue
      ? [
          {
            name: `${field}_over_${by}_mean`,
            code: `(row, { past }) => Number(row.${field}) / Number(past.${name})`,
          },
        ]
      : []),
  ]);
  const features = [
    ...(time ? calendarOf(time, inputs) : []),
    ...otherTimes(draft),
    ...own,
    ...ofPast,
  ];
  const taken = new Set<string>();
  // A column may already have the name that a derived feature would get.
  return features.map((feature) => {
    let { name } = feature;
    while (taken.has(name)) name += "_2";
    taken.add(name);
    return { ...feature, name };
  });
}

/** Such as `128GB SSD`, `20-29` and `10+ years`, whose order a category would lose. */
function startsWithNumbers({ type, values }: SampledColumn): boolean {
  const levels = type === "text" ? [...new Set(values)].filter(Boolean).map(String) : [];
  const measured = levels.filter((level) => /^\d+(\.\d+)?(\+|-\d+$| ?[a-z]{1,8}\b|$)/i.test(level));
  return (
    levels.length > FEW_LEVELS / 2 &&
    measured.length >= 0.8 * levels.length &&
    measured.filter((level) => Number.isNaN(Number(level))).length > 1
  );
}

/** The parts of the calendar that the data goes round at least once, and the year where it has several. */
function calendarOf(time: SampledColumn, inputs: readonly SampledColumn[]): DraftFeature[] {
  const { name, values, timeOfDay } = time;
  const times = values.filter(Boolean).map(Number);
  const [first = 0, last = 0] = quantiles(times, [0.001, 0.999]);
  const areMonths = times.every((time) => new Date(time).getUTCDate() === 1);
  const parts = [
    timeOfDay === undefined && times.some((time) => time % DAY !== 0) && "hour",
    (last - first >= 7 * DAY || last - first < DAY) && !areMonths && "weekday",
    last - first >= YEAR && "month",
    last - first >= 2 * YEAR && "year",
  ] as const;
  return parts
    .filter((part) => part && !inputs.some((column) => tellsPart(column, time, part)))
    .map((part) => ({
      name: `${name}_${part}`,
      code: `(row, { local }) => local(row.${name}).${part}`,
    }));
}

/** Whether a column is that part of the calendar already, in whatever coding. */
function tellsPart({ values }: SampledColumn, time: SampledColumn, part: keyof LocalTime): boolean {
  const { local } = new TimeZone("UTC");
  const rows = [...values.keys()].filter((row) => time.values[row] instanceof Date);
  const parts = rows.map((row) => local(time.values[row] as Date)[part]);
  const pairs = new Set(rows.map((row, index) => `${parts[index]} ${String(values[row])}`)).size;
  return (
    pairs > 1 &&
    pairs < rows.length / 2 &&
    pairs === new Set(parts).size &&
    pairs === new Set(rows.map((row) => values[row])).size
  );
}

/** Any other time counts by its distance from the event time, as a birthday gives an age. */
function otherTimes({ inputs, time }: Draft): DraftFeature[] {
  return inputs
    .filter((column) => column.type === "time" && column !== time)
    .map(({ name }) =>
      time
        ? {
            name: `days_since_${name}`,
            code: `(row) => (Number(row.${time.name}) - Number(row.${name})) / 86_400_000`,
          }
        : { name: `${name}_day`, code: `(row) => Number(row.${name}) / 86_400_000` },
    );
}
