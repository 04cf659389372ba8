import { DAY, HOUR, MINUTE } from "../../lib/time/duration.ts";

/** The longest even schedule that is at least as frequent as `every`, within Scheduler's floor of a minute. */
export function cronFor(every: number): string {
  const step = (unit: number, steps: number[]): number =>
    steps.findLast((each) => each * unit <= every) ?? 1;
  if (every >= DAY) return "0 6 * * *";
  if (every >= HOUR) return `0 */${step(HOUR, [1, 2, 3, 4, 6, 8, 12])} * * *`;
  return `*/${step(MINUTE, [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30])} * * * *`;
}
