/** A thread that holds one bucket. */
import { parentPort, workerData } from "node:worker_threads";
import { Bucket, type BucketJob, type BucketSetup } from "./bucket.ts";

export type BucketCall = { run: BucketJob } | { release: number[] };

const bucket = new Bucket(workerData as BucketSetup);
parentPort!.on("message", (call: BucketCall) =>
  parentPort!.postMessage("run" in call ? bucket.run(call.run) : bucket.release(call.release)),
);
