import { DAY, HOUR, MINUTE, SECOND } from "./duration.ts";

export type DateOrder = "mdy" | "dmy";

/** A time as written: what the clock showed, and its offset from UTC if one was given. */
export interface WrittenTime {
  wall: number;
  offset: number | undefined;
}

const MONTHS = [
  "january",
  "february",
  "march",
  "april",
  "may",
  "june",
  "july",
  "august",
  "september",
  "october",
  "november",
  "december",
];
/** Only abbreviations with one meaning; `CST` and `BST` have several. */
const ZONE_HOURS = new Map(
  Object.entries({
    z: 0,
    utc: 0,
    gmt: 0,
    est: -5,
    edt: -4,
    mst: -7,
    mdt: -6,
    pst: -8,
    pdt: -7,
    cet: 1,
    cest: 2,
  }),
);

const PLAIN_ISO = /^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d{3})?(?:Z| UTC)?$/;
const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)(Z?))?$/;
const YEAR_FIRST = /^(\d{4})[-/. ](\d\d?|[a-z]{3,9})[-/. ](\d\d?)(?!\d)(.*)$/i;
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)$/;
const DAY_THEN_NAME =
  /^(?:[a-z]{3,9},? )?(\d\d?)[-/. ]+([a-z]{3,9})[-/., ]+(\d{4}|\d\d)(?![\d:])(.*)$/i;
const NAME_THEN_DAY = /^(?:[a-z]{3,9},? )?([a-z]{3,9})\.? (\d\d?),? (\d{4})(.*)$/i;
const CLOCK =
  /^(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)? ?([a-z]{1,4})? ?(?:([+-])(\d\d?)(?::?(\d\d))?)?$/i;
const LONGEST_TIME = 64;

/** Reads a time as people and programs write it; `ambiguous` when it needs `order` and has none. */
export function parseTime(
  cell: string | number,
  order?: DateOrder,
): WrittenTime | "ambiguous" | undefined {
  if (typeof cell === "string" && PLAIN_ISO.test(cell)) return fromPlainIso(cell);
  const text = String(cell).normalize("NFKC").replace(/\s+/g, " ");
  if (text.length > LONGEST_TIME) return undefined;

  let parts: RegExpExecArray | null;
  if ((parts = COMPACT.exec(text))) {
    const clock = parts[4] ? ` ${parts[4]}:${parts[5]}:${parts[6]}${parts[7]}` : "";
    return assemble(parts[1]!, parts[2]!, parts[3]!, clock);
  }
  if (/^\d+([.,]\d+)?(e\+?\d+)?$/i.test(text)) return fromNumber(Number(text.replace(",", ".")));
  if ((parts = YEAR_FIRST.exec(text))) return assemble(parts[1]!, parts[2]!, parts[3]!, parts[4]!);
  if ((parts = DAY_THEN_NAME.exec(text)))
    return assemble(parts[3]!, parts[2]!, parts[1]!, parts[4]!);
  if ((parts = NAME_THEN_DAY.exec(text)))
    return assemble(parts[3]!, parts[1]!, parts[2]!, parts[4]!);
  if (!(parts = YEAR_LAST.exec(text))) return undefined;

  const shown = order ?? dateOrderShownBy(text);
  if (shown === "ambiguous") return shown;
  const [month, day] = shown === "dmy" ? [parts[3]!, parts[1]!] : [parts[1]!, parts[3]!];
  return assemble(parts[4]!, month, day, parts[5]!);
}

/** The commonest form by far, read by position. */
function fromPlainIso(text: string): WrittenTime | undefined {
  const pair = (at: number): number =>
    (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;
  const millis = text[19] === "." ? pair(20) * 10 + text.charCodeAt(22) - 48 : 0;
  const wall =
    midnight(pair(0) * 100 + pair(2), pair(5), pair(8)) +
    sinceMidnight(pair(11), pair(14), pair(17)) +
    millis;
  return Number.isNaN(wall)
    ? undefined
    : { wall, offset: text.length > (text[19] === "." ? 23 : 19) ? 0 : undefined };
}

/** What one cell proves about the order of day and month; nothing if the order does not matter. */
export function dateOrderShownBy(text: string): DateOrder | "ambiguous" | undefined {
  const parts = YEAR_LAST.exec(text);
  if (!parts) return undefined;
  const first = Number(parts[1]);
  const second = Number(parts[3]);
  if (first === second || Math.min(first, second) > 12 || Math.max(first, second) > 31)
    return undefined;
  if (second > 12) return "mdy";
  // No country writes the month first with points.
  return first > 12 || parts[2] === "." ? "dmy" : "ambiguous";
}

function assemble(year: string, month: string, day: string, rest: string): WrittenTime | undefined {
  const fullYear = year.length === 4 ? +year : +year + (+year < 69 ? 2000 : 1900);
  const monthNumber =
    Number(month) || MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1;
  const date = midnight(fullYear, monthNumber, +day);
  const clock = rest === "" ? { wall: 0, offset: undefined } : parseClock(rest);
  if (!clock || Number.isNaN(date + clock.wall)) return undefined;
  return { wall: date + clock.wall, offset: clock.offset };
}

function parseClock(text: string): WrittenTime | undefined {
  const parts = CLOCK.exec(text);
  if (!parts) return undefined;
  const [, hours = "", minutes = "", seconds = "0", fraction = "", half, zone, sign] = parts;
  if (half && +hours > 12) return undefined;
  const hour = half ? (+hours % 12) + (half.toLowerCase() === "p" ? 12 : 0) : +hours;
  const wall = sinceMidnight(hour, +minutes, +seconds) + +fraction.slice(0, 3).padEnd(3, "0");
  if (!zone && !sign) return { wall, offset: undefined };

  const named = zone ? (ZONE_HOURS.get(zone.toLowerCase()) ?? NaN) * HOUR : 0;
  const shift = sinceMidnight(+(parts[8] ?? 0), +(parts[9] ?? 0), 0);
  const offset = sign === "-" ? named - shift : named + shift;
  return Number.isNaN(offset) ? undefined : { wall, offset };
}

const SPREADSHEET_EPOCH = Date.UTC(1899, 11, 30);

/** A spreadsheet's day number, or time since 1970 in the one unit that gives 1973 to 2286. */
function fromNumber(value: number): WrittenTime | undefined {
  if (value >= 20_000 && value < 80_000) {
    const wall = SPREADSHEET_EPOCH + Math.round((value * DAY) / SECOND) * SECOND;
    return { wall, offset: undefined };
  }
  const instant = [value * 1e3, value, value / 1e3, value / 1e6].find(
    (ms) => ms >= 1e11 && ms < 1e13,
  );
  // The nudge undoes binary rounding just below a whole millisecond.
  return instant === undefined ? undefined : { wall: Math.floor(instant + 5e-4), offset: 0 };
}

function midnight(year: number, month: number, day: number): number {
  if (year < 1000 || year > 9998 || month < 1 || month > 12 || day < 1) return NaN;
  const start = Date.UTC(year, month - 1, day);
  return day <= 28 || start < Date.UTC(year, month, 1) ? start : NaN;
}

function sinceMidnight(hour: number, minute: number, second: number): number {
  return hour > 23 || minute > 59 || second > 59
    ? NaN
    : hour * HOUR + minute * MINUTE + second * SECOND;
}
