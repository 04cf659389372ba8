import { DAY, HOUR, MINUTE, SECOND } from "./duration.ts";

const padded = (count: number, width: number): string[] =>
  Array.from({ length: count }, (_, number) => String(number).padStart(width, "0"));
const PAIRS = padded(60, 2);
const TRIPLES = padded(1000, 3);

let last = { midnight: NaN, date: "" };

/** As `toISOString`, but several times as fast where neighbouring times share their day. */
export function isoTime(time: Date | number): string {
  const instant = typeof time === "number" ? time : time.getTime();
  const midnight = Math.floor(instant / DAY) * DAY;
  if (midnight !== last.midnight)
    last = { midnight, date: new Date(instant).toISOString().slice(0, -13) };
  const clock = instant - midnight;
  const pair = (unit: number): string => PAIRS[Math.floor(clock / unit) % 60]!;
  return `${last.date}${pair(HOUR)}:${pair(MINUTE)}:${pair(SECOND)}.${TRIPLES[clock % SECOND]}Z`;
}
