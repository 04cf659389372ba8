import type { Server } from "node:http";
import type { Services } from "../../lib/ports/services.ts";
import { errorText } from "../../lib/util/error-text.ts";
import type { BodyBudget } from "../body-budget.ts";
import { jsonServer, type Routes } from "../http.ts";
import { listenOnLoopback, shutDown } from "../listen.ts";
import { ServedChampion } from "../live/champion.ts";
import { readingRoutes } from "../live/routes.ts";
import { Channel } from "./channel.ts";
import type { ServerSetup } from "./servers.ts";

/** The life of one of `ServerProcesses`. It ends when the process that started it does. */
export async function runServer<Opening>(
  open: (opening: Opening) => Promise<Services>,
): Promise<void> {
  // Ctrl-C reaches all the processes, and the first one stops the others in their turn.
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => undefined);
  let champion: ServedChampion | undefined;
  let server: Server | undefined;
  const listen = async ({ opening, port, passedOn }: ServerSetup<Opening>): Promise<string> => {
    const services = await open(opening);
    champion = new ServedChampion(services);
    await champion.follow();
    const routes: Routes = readingRoutes(services, champion);
    for (const name of passedOn) routes[name] = (body) => channel.call(name, body);
    const budget: BodyBudget = {
      claim: (bytes) => channel.call("claim", bytes),
      // This fails only once the first process has ended, and the budget with it.
      release: (bytes) => void channel.call("release", bytes).catch(() => undefined),
    };
    server = jsonServer(routes, { localOnly: true, budget });
    return listenOnLoopback(server, port);
  };
  const channel = new Channel(process, {
    listen: (setup: ServerSetup<Opening>) =>
      listen(setup).catch((error: unknown) => {
        throw new Error(errorText(error));
      }),
    follow: () => champion?.follow(),
    close: () => server?.listening && shutDown(server),
  });
  await channel.call("start");
}
