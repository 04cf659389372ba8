import { type Duration, parseDuration } from "../../lib/time/duration.ts";
import { quantiles } from "../../lib/util/statistics.ts";
import type { SampledColumn } from "./columns.ts";

/** An aggregate for the definition. */
export interface DraftAggregate {
  name: string;
  by: string | undefined;
  over: Duration;
  kind: "count" | "mean" | "last" | "sum";
  field?: string;
  /** The record's own value over this one is a feature too. */
  isUsualValue?: boolean;
}

const ENTITY_NOUN =
  "customer|user|client|account|card|device|machine|sensor|store|shop|merchant|terminal|driver|patient|member|seller|buyer|vehicle|host|ip|email|sku|session|station";
const ENTITY_NAME = new RegExp(
  `(^|_)(id|uuid|key|(${ENTITY_NOUN})(_?(id|name|no|number|num|code))?)$`,
);
const AMOUNT_NAME = /amount|amt|price|value|total|cost|spend|quantity|qty|volume|bytes/;
const MOST_ENTITIES = 3;
/** Fewer are categories, of which a model learns each one by itself. */
const FEWEST_NAMED_ENTITIES = 5;
const FEWEST_UNNAMED_ENTITIES = 200;
const FEWEST_ROWS_EACH = 3;
/** A window with more of one entity's rows than this hardly moves. */
const MOST_ROWS_IN_WINDOW = 2000;
const WINDOWS: Duration[] = [
  "10 seconds",
  "1 minute",
  "10 minutes",
  "1 hour",
  "1 day",
  "7 days",
  "30 days",
  "90 days",
  "365 days",
];

export function levelsOf({ values }: SampledColumn): number {
  return new Set(values).size;
}

/** The columns that name someone or something that comes again. `rows` counts those of the whole file. */
export function findEntities(inputs: readonly SampledColumn[], rows: number): SampledColumn[] {
  const isEntity = (column: SampledColumn): boolean => {
    const { name, type, role, values } = column;
    const isNamed = ENTITY_NAME.test(name);
    const isCode =
      type === "text" ||
      (isNamed && type === "number" && values.every((value) => Number.isInteger(value ?? 0)));
    const levels = levelsOf(column);
    if (!isCode || column.unique || (role !== "value" && !(role === "phrase" && isNamed)))
      return false;
    return (
      levels >= (isNamed ? FEWEST_NAMED_ENTITIES : FEWEST_UNNAMED_ENTITIES) &&
      rows >= FEWEST_ROWS_EACH * levels
    );
  };
  return inputs
    .filter(isEntity)
    .sort((a, b) => levelsOf(b) - levelsOf(a))
    .slice(0, MOST_ENTITIES);
}

export interface AggregateScope {
  entities: readonly SampledColumn[];
  inputs: readonly SampledColumn[];
  time: SampledColumn;
  rows: number;
  /** Given only if it is known when the label becomes known. */
  label: SampledColumn | undefined;
  /** Whether the label is a quantity, or a yes and no. */
  labelHasMean: boolean;
}

/** For each entity: how active it has been, its usual amount, and its known labels. With no entity, all records' labels. */
export function draftAggregates({
  entities,
  inputs,
  time,
  rows,
  label,
  labelHasMean,
}: AggregateScope): DraftAggregate[] {
  const [first = 0, last = 0] = quantiles(time.values.filter(Boolean).map(Number), [0.001, 0.999]);
  const amounts = inputs.filter(
    (column) =>
      column.type === "number" &&
      column.role === "value" &&
      !entities.includes(column) &&
      levelsOf(column) > 20,
  );
  const amount =
    amounts.find(({ name }) => AMOUNT_NAME.test(name)) ??
    (amounts.length === 1 ? amounts[0] : undefined);
  return (entities.length > 0 ? entities : [undefined]).flatMap((entity) => {
    const [short, middle, long] = windowsFor(last - first, rows / (entity ? levelsOf(entity) : 1));
    const named = (
      over: Duration,
      kind: DraftAggregate["kind"],
      field?: string,
    ): DraftAggregate => ({
      name: [entity?.name, kind, field, over.replace(/ (.).*/, "$1")].filter(Boolean).join("_"),
      by: entity?.name,
      over,
      kind,
      field,
    });
    const ofAmount = amount
      ? [
          named(middle, "mean", amount.name),
          { ...named(long, "mean", amount.name), isUsualValue: true },
        ]
      : [];
    const means =
      label && labelHasMean
        ? [named(middle, "mean", label.name), named(long, "mean", label.name)]
        : [];
    return [
      ...(entity ? [named(short, "count"), named(long, "count"), ...ofAmount] : []),
      ...(label ? [named(long, "last", label.name), ...means] : []),
    ];
  });
}

/** Three windows in a row. The longest fits into the data's span with room to learn from. */
function windowsFor(span: number, rowsEach: number): [Duration, Duration, Duration] {
  const fits = (window: Duration): boolean =>
    parseDuration(window)! <= span * Math.min(0.7, MOST_ROWS_IN_WINDOW / rowsEach);
  const longest = Math.max(2, WINDOWS.findLastIndex(fits));
  return WINDOWS.slice(longest - 2, longest + 1) as [Duration, Duration, Duration];
}
