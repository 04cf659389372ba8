/** What the estimate takes for granted. The speeds are cautious guesses, not measurements on Google Cloud. */
export const ASSUMED = {
  recordsPerCoreSecond: 1000,
  /** A record's rows together. */
  recordGb: 1e-6,
  messageBytes: 300,
  /** Publishers and pulling readers put messages together, in at most so many requests a second. */
  pubsubRequestsPerSecond: 10,
  /** A fill reads history on one thread. */
  filledPerSecond: 30_000,
  batchSeconds: 2,
  mostPerBatch: 250,
  /** Bigtable bills compressed bytes, and receipts repeat the same names. */
  bigtableCompression: 0.5,
  /** Each record gets an outcome of its own, up to so many a second. A larger workload derives its labels. */
  mostOutcomesPerSecond: 5,
  /** Firestore gives a busy key 16 shards, each of which takes one batch a second. */
  mostOnFirestorePerSecond: 4000,
  /** What an aggregate with no `over` reaches back over. */
  historyDays: 365,
  /** In each side table that has a topic. */
  sideRowsPerRecord: 0.1,
  /** A job is billed for a minute at least. */
  jobSeconds: 60,
  /** All instances together begin 16 batches a second, of at most 1,000 pushes each. */
  mostPushesPerSecond: 16_000,
  tickSeconds: 10,
  /** The queries of one tick, each billed for at least 10 MB. */
  tickTb: 1e-4,
  /** A push or a call is one request, and keeps an instance busy for about as long as a write takes. */
  requestsPerInstanceSecond: 400,
  requestSeconds: 0.3,
  /** A batch of requests reads two small objects. */
  storageReadsPerBatch: 2,
  restingTickSeconds: 0.5,
  /** While it rests, a function does its work about this often in a month. */
  wakings: 240,
  workerDiskGb: 30,
  imagesGb: 4,
};

export function machine(type: string): { cores: number; gb: number } {
  const cores = Number(/\d+$/.exec(type)?.[0] ?? 2);
  return { cores, gb: cores * (type.includes("highmem") ? 8 : type.includes("highcpu") ? 1 : 4) };
}
