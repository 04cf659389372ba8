import type { FormerIds, Services } from "../ports/services.ts";
import { ColumnBinder } from "../readers/columns.ts";
import type { RawRecord } from "../readers/raw-record.ts";
import type { RowLayout } from "../readers/rows.ts";
import { DAY } from "../time/duration.ts";
import { TimeZone } from "../time/zone.ts";
import type { Value, Values } from "../workload/schema.ts";
import type { Workload } from "../workload/workload.ts";
import { Unreadable, cellReader } from "./cells.ts";
import type { FormerId, Identifier } from "./entry.ts";
import { fileIds, identifiesItself, occurrenceNumbers, recordId } from "./ids.ts";
import { idRoleOf } from "./parser.ts";
import { timeJoiner } from "./time-of-day.ts";

const NONE: readonly FormerId[] = [];
/** Covers the difference between any two time zones. */
const ZONE_MARGIN = 2 * DAY;

type FormerIdFinder = (raw: RawRecord, layout: RowLayout) => readonly FormerId[];

/**
 * Ids hash the parsed values, so a changed identity, a changed time zone or a better reader gives a
 * row another id than it is stored under. This makes the function that finds those ids, for one file.
 */
export function formerIdFinder({
  workload,
  formerIds,
}: Pick<Services, "workload" | "formerIds">): FormerIdFinder {
  const finders = formerIds.map((scheme) => finderFor(workload, scheme));
  return finders.length === 0
    ? () => NONE
    : (raw, layout) => finders.flatMap((find) => find(raw, layout));
}

function finderFor(workload: Workload, scheme: FormerIds): FormerIdFinder {
  const { key, input, eventTime } = workload;
  const zone = new TimeZone(scheme.timeZone);
  const binder = new ColumnBinder(workload, input);
  const readers = input.map((field) => cellReader(field, zone, idRoleOf(workload, field)));
  const joinTimes = timeJoiner(input);
  const timeAt = input.findIndex(({ name }) => name === eventTime);
  const isNumbered = key === undefined && (scheme.byOccurrence || !identifiesItself(workload));
  const numbered = isNumbered ? occurrenceNumbers() : (id: string): string => id;
  return (given, layout) => {
    const raw = scheme.asRelease1 ? asRelease1CutIt(given, layout) : given;
    const { positions, others } = binder.binding(raw.columns);
    const conventions = { ...layout, asRelease1: scheme.asRelease1 };
    const cells = joinTimes(raw.cells, positions, conventions);
    const read = (index: number): Value => {
      const columns = [positions[index]!, ...(scheme.asRelease1 ? [] : others[index]!)];
      const values = columns.map((position) =>
        readers[index]!(cells[position], conventions, raw.hasNull),
      );
      return values.find(
        (value): value is Value => value !== undefined && !(value instanceof Unreadable),
      );
    };
    // Newer traffic cannot be stored yet, and is spared the work. A key can come again at any time.
    if (key === undefined && timeAt >= 0 && Number(read(timeAt)) > scheme.newestEvent + ZONE_MARGIN)
      return NONE;
    const values = Object.fromEntries(
      input.map(({ name, absent }, index) => [name, read(index) ?? absent]),
    );
    const checked = (workload.schemas.input.safeParse(values).data as Values | undefined) ?? values;
    return [
      {
        id: numbered(recordId({ key, identity: scheme.identity }, checked)),
        values: checked,
        until: scheme.until,
      },
    ];
  };
}

/** Release 1 saw no columns in folders' names or nested objects, and gave a row's name to the header's first column. */
function asRelease1CutIt(
  { columns, cells, fromFolders = 0, fromNesting = 0 }: RawRecord,
  { rowNames }: RowLayout,
): RawRecord {
  return {
    columns:
      fromFolders > 0 || rowNames ? columns.slice(fromFolders + Number(rowNames ?? 0)) : columns,
    cells: cells.slice(fromFolders, cells.length - fromNesting),
  };
}

/** How the rows of one file get their ids. */
export function fileIdentifier(services: Pick<Services, "workload" | "formerIds">): Identifier {
  return { own: fileIds(services.workload), former: formerIdFinder(services) };
}
