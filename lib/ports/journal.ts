/** Holds what `/score` has answered until the warehouse, which is too slow to wait for, has it. */
export interface Journal {
  /** The items are durable once this returns. */
  append(items: readonly string[]): Promise<void>;
  /** Gives `store` all items, oldest first and in batches, and removes each batch that it has taken. */
  drain(store: (items: string[]) => Promise<void>): Promise<void>;
  /** A number that grows with each append, by any process, even one of no items. */
  position(): Promise<number>;
}
