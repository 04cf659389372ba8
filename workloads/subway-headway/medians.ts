/** Medians that the reducer refreshes each day, so that they stay current whichever model serves. */
export interface DailyMedians {
  /** The day, counted from 1970, at whose start they were taken. */
  day: number;
  /** By key, the newest values, and their median as it stood then. */
  values: Record<string, number[]>;
  medians: Record<string, number>;
}

const DAY = 86_400_000;
const KEPT_VALUES = 100;
const FEWEST_VALUES = 5;

export const newMedians = (): DailyMedians => ({ day: 0, values: {}, medians: {} });

export function refresh(daily: DailyMedians, time: number): void {
  const day = Math.floor(time / DAY);
  if (day === daily.day) return;
  daily.day = day;
  for (const [key, values] of Object.entries(daily.values)) {
    if (values.length < FEWEST_VALUES) continue;
    const sorted = values.toSorted((a, b) => a - b);
    daily.medians[key] = (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
  }
}

export function note({ values }: DailyMedians, key: string, value: number): void {
  const kept = (values[key] ??= []);
  kept.push(value);
  if (kept.length > KEPT_VALUES) kept.shift();
}
