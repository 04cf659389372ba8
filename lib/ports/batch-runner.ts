export interface InboxObject {
  name: string;
  generation: string;
}

/** Loads inbox files elsewhere. On a laptop the engine reads them itself, and needs none. */
export interface BatchRunner {
  /** While a job with this id is active, no second one starts. */
  launch(id: string, files: readonly InboxObject[]): Promise<void>;
}
