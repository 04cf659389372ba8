import { appendFile, mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ifExists } from "../../adapters/local/files.ts";

const MOST_IN_MEMORY = 100_000;

/** Sorts JSON values by a number, such as a time, holding about one `span` of them in memory. */
export class ExternalSort<T> {
  readonly #parts = new Map<number, string[]>();
  #held = 0;

  private constructor(
    private readonly span: number,
    private readonly folder: string,
  ) {}

  static async with<T, Result>(
    span: number,
    use: (order: ExternalSort<T>) => Promise<Result>,
  ): Promise<Result> {
    const folder = await mkdtemp(join(tmpdir(), "millrace-"));
    try {
      return await use(new ExternalSort(span, folder));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  async add(items: readonly (readonly [place: number, value: T])[]): Promise<void> {
    for (const item of items) {
      const part = Math.floor(item[0] / this.span);
      if (!this.#parts.has(part)) this.#parts.set(part, []);
      this.#parts.get(part)!.push(`${JSON.stringify(item)}\n`);
    }
    if ((this.#held += items.length) < MOST_IN_MEMORY) return;
    for (const [part, lines] of this.#parts) {
      if (lines.length > 0)
        await appendFile(join(this.folder, String(part)), lines.splice(0).join(""));
    }
    this.#held = 0;
  }

  /** Each span's items, in order. */
  async *parts(): AsyncGenerator<[place: number, value: T][]> {
    for (const [part, lines] of [...this.#parts].sort((a, b) => a[0] - b[0])) {
      const spilt = (await ifExists(readFile(join(this.folder, String(part)), "utf8"))) ?? "";
      yield [...spilt.split("\n").slice(0, -1), ...lines]
        .map((line) => JSON.parse(line) as [number, T])
        .sort((a, b) => a[0] - b[0]);
    }
  }
}
