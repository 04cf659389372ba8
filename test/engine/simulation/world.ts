import { openHome } from "../../../adapters/local/home.ts";
import { withVersion } from "../../../lib/models/versions.ts";
import { rolloutState } from "../../../lib/rollout/state.ts";
import { DAY } from "../../../lib/time/duration.ts";
import { seededRandom } from "../../../lib/util/random.ts";
import { mean, range } from "../../../lib/util/statistics.ts";
import { findWorkload } from "../../../project/workloads.ts";
import { runUntilIdle } from "../../support/engine.ts";
import { scratch, write } from "../../support/files.ts";
import { select, send } from "../../support/local.ts";

// An invented world for the simulation: two small workloads, their true rule, and a home that can be restarted.
const START = Date.UTC(2024, 2, 4);
export const A_DAY = 96;

const SETTINGS = `defaults: { trials: 1, monitorEvery: "1 day", monitorRows: 40, retrainRows: 80, canaryRows: 40, probation: "2 days",
  featureDrift: 0.5, predictionDrift: 0.5, staleAfter: "never" }`;
const FIELDS = "serial: z.string(), at: eventTime(), size: z.number().min(0), weight: z.number()";
const IMPORTS = `import { defineWorkload, eventTime, linear, reducer, regression, z } from "millrace";`;

const model = (features) =>
  `regression({ label: "result", candidates: [linear()], features: { ${features.map((name) => `${name}: (row) => row.${name}`)} } })`;

const DEFINITIONS = {
  records: (
    features,
  ) => `${IMPORTS} export default defineWorkload({ name: "sim", input: z.object({ ${FIELDS} }), key: "serial",
    outcome: z.object({ result: z.number() }), model: ${model(features)}, ${SETTINGS} });`,
  windows: (features) => `${IMPORTS} export default defineWorkload({ name: "sim", key: "serial",
    input: z.object({ ${FIELDS}, result: z.number().optional() }),
    state: reducer({ window: z.object({ size: z.number(), weight: z.number() }), subject: [], lateness: "1 minute", initial: () => ({}),
      onEvent: (_, { serial: id, at: time, size, weight, result }) =>
        [{ id, time, window: { size, weight } }, ...(result === undefined ? [] : [{ id, time, label: result }])] }),
    model: ${model(features)}, ${SETTINGS} });`,
};

const compiled = new Map();

function definitionOf(kind, features) {
  const text = DEFINITIONS[kind](features);
  if (!compiled.has(text)) {
    const root = scratch();
    write(text, "workloads/sim/index.ts", root);
    compiled.set(text, findWorkload(root, "sim"));
  }
  return compiled.get(text);
}

export class SimulatedWorld {
  day = 0;
  /** What the true rule adds at present. */
  shift = 0;
  /** By serial, every good record that has been sent; and how many bad and how many differing ones were. */
  sent = new Map();
  loaded = new Set();
  bad = 0;
  differing = 0;
  features = ["size", "weight"];
  home = scratch();
  #serials = 0;

  constructor(seed, kind) {
    this.random = seededRandom(seed);
    this.kind = kind;
  }

  async restart() {
    await this.services?.close();
    const { workload, file } = await definitionOf(this.kind, this.features);
    this.services = { ...(await openHome(this.home, workload)), file };
  }

  truth = ({ size, weight }) => 10 + 2 * size + weight + this.shift;

  /** Rows spread over the present day, or over the day that a wrong clock shows. */
  rows(count = A_DAY, { daysOff = 0, bias = 0 } = {}) {
    return range(0, count).map((index) => {
      const row = {
        serial: String(++this.#serials).padStart(6, "0"),
        at: new Date(START + Math.round((this.day + daysOff + index / count) * DAY)),
        size: this.random.between(0, 10),
        weight: this.random.between(0, 20),
      };
      return { ...row, result: this.truth(row) + bias + this.random.normal(0, 1) };
    });
  }

  get now() {
    return START + this.day * DAY;
  }

  async send(rows) {
    for (const row of rows) this.sent.set(row.serial, row);
    await send(this.services, ...rows);
  }

  /** One day of traffic, after which the engine runs until it is idle. */
  async live(rows = this.rows()) {
    await this.send(rows);
    this.day++;
    await runUntilIdle(this.services);
    return rows;
  }

  /** The error of a version on the world as it truly is. */
  errorOf(version) {
    const rows = this.rows(50);
    return withVersion(this.services, version, async (predictor) =>
      mean(
        (await predictor.predict(rows)).map(({ prediction }, index) =>
          Math.abs(prediction - this.truth(rows[index])),
        ),
      ),
    );
  }

  rollout() {
    return rolloutState(this.services.models).read();
  }

  async value(sql) {
    return Object.values((await select(this.services, sql))[0])[0];
  }

  async predicted(rows) {
    const serials = rows.map(({ serial }) => `'${serial}'`);
    return (
      (await this.value(`SELECT count(*) FROM predictions WHERE id IN (${serials})`)) / rows.length
    );
  }
}
