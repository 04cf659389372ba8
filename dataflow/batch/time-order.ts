import { appendFile, mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ifExists } from "../../adapters/local/files.ts";
import { DAY } from "../../lib/time/duration.ts";

const MOST_IN_MEMORY = 100_000;

/** Sorts JSON values by time, holding about a day of them in memory. */
export class TimeOrder<T> {
  readonly #days = new Map<number, string[]>();
  #held = 0;

  private constructor(private readonly folder: string) {}

  static async with<T, Result>(use: (order: TimeOrder<T>) => Promise<Result>): Promise<Result> {
    const folder = await mkdtemp(join(tmpdir(), "millrace-"));
    try {
      return await use(new TimeOrder(folder));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  async add(items: readonly (readonly [time: number, value: T])[]): Promise<void> {
    for (const item of items) {
      const day = Math.floor(item[0] / DAY);
      if (!this.#days.has(day)) this.#days.set(day, []);
      this.#days.get(day)!.push(`${JSON.stringify(item)}\n`);
    }
    if ((this.#held += items.length) < MOST_IN_MEMORY) return;
    for (const [day, lines] of this.#days) {
      if (lines.length > 0)
        await appendFile(join(this.folder, String(day)), lines.splice(0).join(""));
    }
    this.#held = 0;
  }

  /** Each day's items, in order. */
  async *days(): AsyncGenerator<[time: number, value: T][]> {
    for (const [day, lines] of [...this.#days].sort((a, b) => a[0] - b[0])) {
      const spilt = (await ifExists(readFile(join(this.folder, String(day)), "utf8"))) ?? "";
      yield [...spilt.split("\n").slice(0, -1), ...lines]
        .map((line) => JSON.parse(line) as [number, T])
        .sort((a, b) => a[0] - b[0]);
    }
  }
}
