/** One of the processes that `serve` starts. */
import { runServer } from "../serving/processes/server.ts";
import { type CommonOptions, Session } from "./session.ts";

export interface Opening {
  name: string;
  options: CommonOptions;
}

await runServer(({ name, options }: Opening) => new Session(options).open(name));
