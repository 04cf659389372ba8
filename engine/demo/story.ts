import { loadFile } from "../../lib/ingest/load.ts";
import { Publisher } from "../../lib/ingest/publish.ts";
import { loadSyntheticTables } from "../../lib/ingest/synthetic-tables.ts";
import { withRecordsFile } from "../../lib/ingest/synthetic.ts";
import type { Narrator } from "../../lib/ports/reporter.ts";
import { Tally } from "../../lib/records/tally.ts";
import { currentReport } from "../../lib/rollout/in-service.ts";
import { rolloutState } from "../../lib/rollout/state.ts";
import { DAY, HOUR, describeDuration } from "../../lib/time/duration.ts";
import { count } from "../../lib/util/wording.ts";
import { labelDelay } from "../../lib/workload/aggregates.ts";
import type { Values } from "../../lib/workload/schema.ts";
import { isLive, scoresOnlyTicks } from "../../lib/workload/workload.ts";
import { Engine, drive } from "../engine.ts";
import type { LocalWorkload } from "../local-workload.ts";
import { type DemoClock, SyntheticWorld } from "./world.ts";

/** A short search and one retraining, to be done in about a minute. */
export const DEMO_SETTINGS = { trials: 5, cooldown: "3 days" };

const MOST_SHIFTED_STEPS = 5;

interface Stage {
  services: LocalWorkload;
  clock: DemoClock;
  output: Narrator;
  signal: AbortSignal;
}

/** Feeds the real engine with synthetic days. What the engine then does, it does by itself. */
export async function tellStory(stage: Stage): Promise<void> {
  const engine = new Engine(stage.services, stage.output);
  try {
    await new Story(stage, engine).tell();
  } finally {
    await engine.close();
  }
}

class Story {
  readonly #world: SyntheticWorld;
  readonly #history: number;
  readonly #step: number;

  constructor(
    private readonly stage: Stage,
    private readonly engine: Engine,
  ) {
    // Aggregates of an outcome are empty until the first labels are due, and need time after that.
    const delay = labelDelay(stage.services.workload);
    this.#history = 7 * DAY + 4 * delay;
    // With ticks, the gate and then the shadow each wait for labels that no training row shares a window with.
    this.#step = Math.max(
      DAY,
      Math.ceil(delay / (stage.services.workload.schedule ? 1 : 2) / DAY) * DAY,
    );
    // Always from a Monday, so that the story is the same on any day.
    const week = 7 * DAY;
    const monday =
      Math.floor((Date.now() - this.#history - 14 * this.#step) / week) * week + 4 * DAY;
    this.#world = new SyntheticWorld(stage.services, monday);
  }

  async tell(): Promise<void> {
    const { services, signal } = this.stage;
    await this.#loadHistory();
    const { model, schedule } = services.workload;
    if (!model || !(schedule ?? isLive(services.workload))) return;
    await this.#live(2 * this.#step);
    await this.#sayVerdict(
      schedule
        ? `scored the ticks of ${describeDuration(2 * this.#step)}`
        : `served ${count(this.engine.scored, "live prediction")}`,
    );

    const champion = async (): Promise<string | null> =>
      (await rolloutState(services.models).read()).champion;
    const first = await champion();
    this.#say("the world shifts.");
    this.#world.shift();
    // A version that was trained before the shift may take over first, and mend nothing.
    const isMended = async (): Promise<boolean> =>
      (await champion()) !== first &&
      !(await currentReport(services)).findings.some(({ check }) => check === "model-error");
    let wasReplaced = false;
    for (let step = 0; step <= MOST_SHIFTED_STEPS && !signal.aborted; step++) {
      await this.#live(this.#step);
      if (wasReplaced && (await isMended())) break;
      wasReplaced = (await champion()) !== first;
    }
    await this.#sayVerdict(
      (await champion()) === first
        ? "no challenger has done better"
        : `${describeDuration(this.#step)} later`,
    );
  }

  async #loadHistory(): Promise<void> {
    const { services, output } = this.stage;
    const tally = new Tally();
    const records = await this.#advance(this.#history);
    const loaded = `loaded ${describeDuration(this.#history)} of synthetic history`;
    if (scoresOnlyTicks(services.workload)) this.#say(`${loaded}.`);
    else {
      await withRecordsFile(services, records, (file) => loadFile(services, file, tally, output));
      this.#say(
        `${loaded}: ${count(tally.accepted, "record")}, ${count(tally.rejected, "reject")}.`,
      );
    }
    await this.#settle();
  }

  async #live(span: number): Promise<void> {
    const { services, output, signal } = this.stage;
    if (scoresOnlyTicks(services.workload)) return this.#tick(span);
    const publisher = new Publisher(services, output);
    // Records with no event time take theirs from their arrival, so they must come bit by bit.
    const piece = services.workload.eventTime === undefined ? HOUR : span;
    for (let sent = 0; sent < span && !signal.aborted; sent += piece) {
      const records = await this.#advance(piece);
      await withRecordsFile(services, records, (file) => publisher.publishFile(file));
    }
    await this.#settle();
  }

  /** Only the tables grow, and the loop has its turn after each tick. */
  async #tick(span: number): Promise<void> {
    const piece = Math.max(DAY, this.stage.services.workload.schedule!.every);
    for (let passed = 0; passed < span && !this.stage.signal.aborted; passed += piece) {
      await this.#advance(piece);
      await this.#settle();
    }
  }

  /** Moves the clock on, stores the side tables' rows of that span, and returns its records. */
  async #advance(span: number): Promise<Values[]> {
    const { services, clock, output } = this.stage;
    const world = this.#world;
    const from = new Date(world.time);
    const records = world.advance(span);
    this.engine.noteData();
    clock.set(world.time);
    await loadSyntheticTables(
      services,
      { from, to: new Date(world.time) },
      output,
      world.hasShifted,
    );
    return records;
  }

  #settle(): Promise<void> {
    const { output, signal } = this.stage;
    return drive([this.engine], { untilIdle: true, signal, output });
  }

  async #sayVerdict(when: string): Promise<void> {
    const { services } = this.stage;
    const { verdict, measures } = await currentReport(services);
    const { champion } = await rolloutState(services.models).read();
    const error = measures.find(
      ({ check, version }) => check === "model-error" && version === champion,
    );
    this.#say(`${when}: the monitor says ${verdict}.${error ? ` ${error.message}.` : ""}`);
  }

  #say(text: string): void {
    const { output, services, signal } = this.stage;
    if (!signal.aborted) output.say(`${services.workload.name}: ${text}`);
  }
}
