export interface InboxObject {
  name: string;
  generation: string;
}

/** Loads inbox files elsewhere. On a laptop the engine reads them itself, and needs none. */
export interface BatchRunner {
  /** Whether a job has been launched and has not yet ended. */
  isBusy(): Promise<boolean>;
  /** Starts a job that loads whatever is not done. While one is active, no second one starts. */
  launch(): Promise<void>;
}
