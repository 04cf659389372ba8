import { FORMATS, parseStamped } from "../util/formats.ts";
import type { ObjectStore } from "./object-store.ts";

/** A small JSON object that several processes change safely, through generation preconditions. */
export class StoredState<State extends object> {
  constructor(
    private readonly store: ObjectStore,
    private readonly name: string,
    private readonly initial: State,
  ) {}

  async read(): Promise<State> {
    return (await this.#load()).state;
  }

  /** Applies `change`, again if someone else wrote first. Returning undefined changes nothing. */
  async update(change: (state: State) => State | undefined): Promise<State> {
    for (;;) {
      const { state, generation } = await this.#load();
      const next = change(state);
      if (next === undefined) return state;
      const text = JSON.stringify({ ...next, format: FORMATS.state }, null, 2);
      if (await this.store.write(this.name, text, generation)) return next;
    }
  }

  async #load(): Promise<{ state: State; generation: string | null }> {
    const stored = await this.store.read(this.name);
    if (!stored) return { state: this.initial, generation: null };
    const state = parseStamped<State>("state", stored.bytes, this.name);
    return { state: { ...this.initial, ...state }, generation: stored.generation };
  }
}
