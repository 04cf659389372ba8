/** Groups items into arrays of at most `size`. */
export function* batchesOf<T>(items: Iterable<T>, size: number): Generator<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

export async function* asyncBatchesOf<T>(
  items: AsyncIterable<T>,
  size: number,
): AsyncGenerator<T[]> {
  let batch: T[] = [];
  for await (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

export function* take<T>(items: Iterable<T>, count: number): Generator<T> {
  if (count <= 0) return;
  let taken = 0;
  for (const item of items) {
    yield item;
    if (++taken >= count) return;
  }
}

/** Groups items into arrays of at most `most` items and, unless one alone is larger, `bytes`. */
export function* batchesWithin<T>(
  items: Iterable<T>,
  { most, bytes }: { most: number; bytes: number },
  sizeOf: (item: T) => number,
): Generator<T[]> {
  let batch: T[] = [];
  let total = 0;
  for (const item of items) {
    const size = sizeOf(item);
    if (batch.length > 0 && (batch.length >= most || total + size > bytes)) {
      yield batch;
      batch = [];
      total = 0;
    }
    batch.push(item);
    total += size;
  }
  if (batch.length > 0) yield batch;
}

/** Works on up to `atOnce` items together, and gives their results in order. It leaves no work under way. */
export async function* inOrder<T, Result>(
  items: Iterable<T>,
  atOnce: number,
  work: (item: T) => Promise<Result>,
): AsyncGenerator<Result> {
  const running: Promise<Result>[] = [];
  try {
    for (const item of items) {
      const result = work(item);
      // A failure is met when its turn comes.
      result.catch(() => undefined);
      if (running.push(result) >= atOnce) yield running.shift()!;
    }
    while (running.length > 0) yield running.shift()!;
  } finally {
    await Promise.allSettled(running);
  }
}

export function jsonSize(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}
