import { mean } from "../util/statistics.ts";
import { columnKey } from "../workload/schema.ts";

/** Members that start so are Millrace's own, and no part of the record. */
export const RESERVED_PREFIX = "_millrace_";
/** A list of up to this many numbers, such as a pair of coordinates, gives a column for each. */
const LONGEST_LIST = 8;
const AXES = ["longitude", "latitude", "altitude"];

type Entry = [name: string, value: unknown];

export function isNested(value: unknown): value is object {
  return typeof value === "object" && value !== null && !(value instanceof Date);
}

/**
 * The members of a JSON record, followed by those inside them: `{"user": {"age": 30}}` gains the
 * column `user.age`. A GeoJSON feature gains its properties under their own names, and its position.
 */
export function flatten(record: object): {
  columns: string[];
  cells: unknown[];
  fromNesting: number;
} {
  const { type, properties, geometry } = record as Record<string, unknown>;
  const isFeature = type === "Feature" && (isNested(properties) || isNested(geometry));
  const own: Entry[] = Object.entries(record).filter(
    ([name]) => !isFeature || !["type", "properties", "geometry"].includes(name),
  );
  const inner = own.flatMap(membersInside);
  if (isFeature) {
    const named: Entry[] = Object.entries(isNested(properties) ? properties : {});
    inner.push(...named, ...named.flatMap(membersInside), ...positionOf(geometry));
  }
  // Of two columns with one name, the outer one stands.
  const taken = new Set(inner.length > 0 ? own.map(([name]) => columnKey(name)) : []);
  const added = inner.filter(([name]) => !taken.has(columnKey(name)) && taken.add(columnKey(name)));
  const all = [...own, ...added];
  return {
    columns: all.map(([name]) => name),
    cells: all.map(([, value]) => value),
    fromNesting: added.length,
  };
}

function membersInside([name, value]: Entry): Entry[] {
  if (!isNested(value) || name.startsWith(RESERVED_PREFIX)) return [];
  if (
    Array.isArray(value) &&
    (value.length > LONGEST_LIST || value.some((item) => typeof item !== "number"))
  )
    return [];
  return Object.entries(value).flatMap(([member, inside]): Entry[] => {
    const entry: Entry = [`${name}.${member}`, inside];
    return isNested(inside) ? membersInside(entry) : [entry];
  });
}

/** A point's coordinates, or the mean of those of a line or an area. */
function positionOf(geometry: unknown): Entry[] {
  const pointsIn = (value: unknown): unknown[][] =>
    !Array.isArray(value) ? [] : typeof value[0] === "number" ? [value] : value.flatMap(pointsIn);
  const points = pointsIn((geometry as { coordinates?: unknown } | null)?.coordinates);
  return AXES.flatMap((name, axis): Entry[] => {
    const values = points.map((point) => point[axis]).filter((value) => typeof value === "number");
    return values.length > 0 ? [[name, mean(values)]] : [];
  });
}
