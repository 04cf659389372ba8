import type { Server } from "node:http";
import { storeAnswered } from "../../dataflow/stream/answered.ts";
import { followClock } from "../../lib/aggregates/fill.ts";
import type { Services } from "../../lib/ports/services.ts";
import { fillAggregatesWhole } from "../../lib/rollout/aggregate-sets.ts";
import { MINUTE } from "../../lib/time/duration.ts";
import { modelOf } from "../../lib/workload/workload.ts";
import { jsonServer } from "../http.ts";
import { shutDown } from "../listen.ts";
import { ServedChampion } from "./champion.ts";
import { liveRoutes } from "./routes.ts";
import type { JournalledServices } from "./score.ts";

/** How often the state store is told the data's time, while records come. */
const EXPIRY_EVERY = MINUTE;

/** A workload's routes on this machine, and the work that goes on between their requests. */
export class LiveService {
  readonly champion: ServedChampion;
  readonly server: Server;
  readonly #local: JournalledServices | undefined;
  #expired = { at: -Infinity, position: 0 };

  /** A stack's services have no journal, and with them only `/predict` is answered. */
  constructor(private readonly services: Services | JournalledServices) {
    modelOf(services.workload);
    this.champion = new ServedChampion(services);
    this.#local = "journal" in services ? services : undefined;
    this.server = jsonServer(liveRoutes(services, this.champion), { localOnly: true });
  }

  /** Stores what has been answered, and follows the rollout. Returns whether there is a new champion. */
  async keepUp(): Promise<boolean> {
    const local = this.#local;
    if (local) {
      await storeAnswered(local);
      const position = await local.journal.position();
      if (
        position !== this.#expired.position &&
        performance.now() - this.#expired.at > EXPIRY_EVERY
      ) {
        await followClock(local);
        this.#expired = { at: performance.now(), position };
      }
      await fillAggregatesWhole(this.services);
    }
    return this.champion.follow();
  }

  async close(): Promise<void> {
    if (this.server.listening) await shutDown(this.server);
    if (this.#local) await storeAnswered(this.#local);
  }
}
