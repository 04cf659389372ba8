export { describeDuration } from "../../lib/time/duration.ts";
export { count, figure, percent } from "../../lib/util/wording.ts";

export function whole(value: number): string {
  return value.toLocaleString("en-US");
}

export function compact(value: number): string {
  return value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
}

/** In the workload's zone, whatever the viewer's. */
export function moment(time: number | string, timeZone: string, year = false): string {
  return new Date(time).toLocaleString("en-US", {
    timeZone,
    year: year ? "numeric" : undefined,
    month: "short",
    day: "numeric",
    hour: "2-digit",
    minute: "2-digit",
    hourCycle: "h23",
  });
}
