export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS = { second: SECOND, minute: MINUTE, hour: HOUR, day: DAY, week: 7 * DAY };
const WORDS = new Map([
  ["hourly", HOUR],
  ["daily", DAY],
  ["weekly", UNITS.week],
  ["never", Infinity],
  ["0", 0],
]);

/** Milliseconds, from text such as "15 minutes", "24h", "daily" or "never". */
export function parseDuration(text: string): number | undefined {
  const plain = text.trim().toLowerCase();
  const [, amount, word] = /^(\d+(?:\.\d+)?)\s*([a-z]+?)s?$/.exec(plain) ?? [];
  const unit = Object.entries(UNITS).find(([name]) => word && name.startsWith(word));
  return unit && !plain.endsWith("ms") ? Math.round(Number(amount) * unit[1]) : WORDS.get(plain);
}

/** In the largest unit that it holds twice: "90 seconds", "3 days". */
export function describeDuration(span: number): string {
  const [name, size] = Object.entries(UNITS).findLast(([, size]) => span >= 2 * size) ?? [
    "second",
    SECOND,
  ];
  const amount = Math.round(span / size);
  return `${amount} ${name}${amount === 1 ? "" : "s"}`;
}
