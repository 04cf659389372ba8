import { messageOf } from "../../lib/util/errors.ts";
import { HttpError } from "../http.ts";

/** One end of the pipe between two processes: a cluster's worker, or that worker's own `process`. */
export interface Pipe {
  send?(message: object, sent: (error: Error | null) => void): unknown;
  on(event: "message", listener: (message: Message) => void): unknown;
}

export type Handlers = Record<string, (argument: never) => unknown>;

type Message =
  | { id: number; name: string; argument: unknown }
  | { id: number; result: unknown }
  | { id: number; error: string; status: number };

/** Calls between two processes, in both directions. A failure arrives as an `HttpError`. */
export class Channel {
  readonly #waiting = new Map<
    number,
    { resolve(result: unknown): void; reject(error: Error): void }
  >();
  #calls = 0;

  constructor(
    private readonly pipe: Pipe,
    private readonly handlers: Handlers,
  ) {
    pipe.on("message", (message: Message) => void this.#receive(message));
  }

  call<Result>(name: string, argument?: unknown): Promise<Result> {
    return new Promise((resolve, reject) => {
      const id = this.#calls++;
      this.#waiting.set(id, { resolve, reject });
      this.pipe.send!({ id, name, argument }, (error) => error && reject(error));
    });
  }

  /** Fails the calls that the other process will never answer. */
  close(): void {
    for (const caller of this.#waiting.values())
      caller.reject(new Error("The other process has ended."));
    this.#waiting.clear();
  }

  async #receive(message: Message): Promise<void> {
    const { id } = message;
    if (!("name" in message)) {
      const caller = this.#waiting.get(id);
      this.#waiting.delete(id);
      if ("error" in message) caller?.reject(new HttpError(message.status, message.error));
      else caller?.resolve(message.result);
      return;
    }
    let answer: Message;
    try {
      answer = { id, result: await this.handlers[message.name]!(message.argument as never) };
    } catch (error) {
      answer = {
        id,
        error: messageOf(error),
        status: error instanceof HttpError ? error.status : 500,
      };
    }
    // If the other process has ended, nobody waits for this.
    this.pipe.send!(answer, () => undefined);
  }
}
