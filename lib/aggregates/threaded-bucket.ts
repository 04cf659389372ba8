import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { BucketCall } from "./bucket-thread.ts";
import type { BucketJob, BucketSetup, ReleasedState } from "./bucket.ts";
import type { CellTexts } from "./event-cells.ts";

/** A bucket on a thread of its own. It takes one call at a time. */
export class ThreadedBucket {
  readonly #worker: Worker;

  constructor(setup: BucketSetup) {
    this.#worker = new Worker(new URL("./bucket-thread.js", import.meta.url), {
      workerData: setup,
    });
  }

  run(job: BucketJob): Promise<CellTexts> {
    return this.#call({ run: job });
  }

  release(entities: number[]): Promise<ReleasedState[]> {
    return this.#call({ release: entities });
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
  }

  async #call<Result>(call: BucketCall): Promise<Result> {
    this.#worker.postMessage(call);
    const [result] = (await once(this.#worker, "message")) as [Result];
    return result;
  }
}
