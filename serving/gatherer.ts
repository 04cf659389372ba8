import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";

interface Caller<Item, Result> {
  items: readonly Item[];
  resolve: (results: Result[]) => void;
  reject: (error: unknown) => void;
}

/** Works on one batch at a time, made of all requests that have come meanwhile, so that they share one write or one run of a model. */
export class Gatherer<Item, Result> {
  #waiting: Caller<Item, Result>[] = [];
  #working = false;

  #began = -Infinity;

  /** `work` gives one result for each item. It is begun at most once in `pace` milliseconds. */
  constructor(
    private readonly work: (items: Item[]) => Promise<Result[]>,
    private readonly pace = 0,
  ) {}

  add(items: readonly Item[]): Promise<Result[]> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ items, resolve, reject });
      if (!this.#working) void this.#workOff();
    });
  }

  async #workOff(): Promise<void> {
    this.#working = true;
    while (this.#waiting.length > 0) {
      const early = this.#began + this.pace - performance.now();
      await (early > 0 ? sleep(early) : nextTurn());
      this.#began = performance.now();
      const callers = this.#waiting.splice(0);
      try {
        const results = await this.work(callers.flatMap(({ items }) => items));
        let next = 0;
        for (const { items, resolve } of callers)
          resolve(results.slice(next, (next += items.length)));
      } catch (error) {
        for (const { reject } of callers) reject(error);
      }
    }
    this.#working = false;
  }
}
