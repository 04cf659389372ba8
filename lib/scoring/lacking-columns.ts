import type { BoundAggregate } from "../aggregates/bound.ts";
import type { Predictor } from "../models/predictor.ts";
import type { With } from "../ports/services.ts";
import { bindColumns, foundColumns } from "../readers/columns.ts";
import { parseNumber } from "../readers/numbers.ts";
import type { RawRecord } from "../readers/raw-record.ts";
import { UserError } from "../util/errors.ts";
import { quantiles } from "../util/statistics.ts";
import { someRecords } from "../warehouse/record-queries.ts";
import { storedInput } from "../warehouse/stored-input.ts";
import type { Field, Values } from "../workload/schema.ts";
import { asSent } from "./feature-source.ts";

const SAMPLED_RECORDS = 200;
/** Fewer numbers say too little about where they lie. */
const FEWEST_NUMBERS = 20;

/**
 * Refuses a file that seems to have one of the model's inputs under another name. The signs are that it lacks
 * a column which most stored records have and the model reads, and that it has one which no field reads and
 * which could hold those values.
 */
export async function refuseRenamedInput(
  { workload, warehouse }: With<"warehouse">,
  { scorer }: Predictor,
  aggregates: readonly BoundAggregate[],
  rows: readonly RawRecord[],
): Promise<void> {
  const { columns } = rows[0]!;
  const { positions, others } = bindColumns([...workload.input, ...workload.outcome], columns);
  const read = new Set([...positions, ...others.flat()]);
  const unread = [...columns.entries()].filter(
    ([position, name]) => name !== "" && !read.has(position),
  );
  const lacking = workload.input.filter(
    ({ required, elapsed }, index) => !required && !elapsed && positions[index]! < 0,
  );
  if (unread.length === 0 || lacking.length === 0) return;

  const past = Object.fromEntries(aggregates.map(({ signature }) => [signature, null]));
  const featuresOf = (input: Values): string =>
    JSON.stringify(scorer.features(asSent({ input, past })));
  const sample = (await someRecords(warehouse, SAMPLED_RECORDS)).map((row) =>
    storedInput(workload, row),
  );
  for (const { name, type, absent } of lacking) {
    const changed = sample.filter(
      (input) => featuresOf(input) !== featuresOf({ ...input, [name]: absent }),
    );
    const stored = sample.map((input) => input[name]);
    const suspects = unread.flatMap(([position, column]) =>
      couldHold(
        rows.slice(0, SAMPLED_RECORDS).map(({ cells }) => cells[position]),
        type,
        stored,
      )
        ? [column]
        : [],
    );
    if (changed.length > sample.length / 2 && suspects.length > 0)
      throw new UserError(
        `It has no column ${name}, which the model reads, and has some that no field reads ${foundColumns(suspects)}. ` +
          `If one of them is ${name}, add it to that field's aliases. If ${name} is not known, add an empty column for it.`,
      );
  }
}

/** A code such as "id42" is no number. Nor is a column with a tenth as many different values the same one. */
function couldHold(
  cells: readonly unknown[],
  type: Field["type"],
  stored: readonly unknown[],
): boolean {
  const texts = cells.map((cell) => String((cell as string | null) ?? "")).filter(Boolean);
  const isNumeric = type === "number" || type === "integer";
  if (isNumeric && texts.length > 0 && texts.every((text) => /^(\p{L}+\d|\D*$)/u.test(text)))
    return false;
  const numbers = texts.map((text) => parseNumber(text)).filter(isNumber);
  if (isNumeric && isOtherQuantity(numbers, stored.filter(isNumber))) return false;
  return 10 * new Set(texts).size >= new Set(stored.slice(0, texts.length).map(String)).size;
}

const isNumber = (value: unknown): value is number => typeof value === "number";

/**
 * A fare is no latitude: the two lie apart, and one varies ten times as much for its size.
 * Lying apart is not enough, since the same quantity in another unit does that too.
 */
function isOtherQuantity(given: readonly number[], stored: readonly number[]): boolean {
  if (Math.min(given.length, stored.length) < FEWEST_NUMBERS) return false;
  const a = extentOf(given);
  const b = extentOf(stored);
  const lieApart = a.low > b.high || b.low > a.high;
  return lieApart && Math.max(a.spread, b.spread) > 10 * Math.min(a.spread, b.spread);
}

/** Where the middle half of the values lies, and how wide that is for their size. */
function extentOf(values: readonly number[]): { low: number; high: number; spread: number } {
  const [low = 0, high = 0] = quantiles(values, [0.25, 0.75]);
  return { low, high, spread: (high - low) / (Math.abs(low) + Math.abs(high) || 1) };
}
