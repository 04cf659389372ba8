import { PROJECT_NUMBER, expectedOutputs, kindOf } from "../../../infra/expected-outputs.ts";
import { scratch } from "../../support/files.ts";
import { BigQueryWrite } from "./bigquery-write.ts";
import { CloudRun } from "./cloud-run.ts";
import { Delays } from "./delays.ts";
import { Disorder } from "./disorder.ts";
import { DATA_EFFECTS, EFFECTS, RUNNING_EFFECTS } from "./effects.ts";
import { startEmulators } from "./emulators.ts";
import { openGateway } from "./gateway.ts";
import { Iam, isGrant } from "./iam.ts";
import { Jobs } from "./jobs.ts";
import { LoadQuotas } from "./load-quotas.ts";
import { Monitoring } from "./monitoring.ts";
import { noteGrant } from "./needed-grants.ts";
import { Operations } from "./operations.ts";
import { stopAll } from "./processes.ts";
import { PubSub } from "./pubsub.ts";
import { Quotas } from "./quotas.ts";
import { unmetNeeds } from "./rules.ts";
import { Runner, paperRunner } from "./runner.ts";
import { Storage, http } from "./storage.ts";
import { Triggers } from "./triggers.ts";
import { VertexServing } from "./vertex-serving.ts";
import { VertexTraining } from "./vertex-training.ts";

/** Making one of these again is no error. */
const REPEATABLE = /projects\/service:Service$|ServiceAgent$|Member$|BucketObject$/;

/** One empty Google Cloud project on loopback. On paper it holds data, and runs nothing. */
export class World {
  project = "demo-proj";
  region = "us-central1";
  resources = new Map();
  agents = new Set();
  images = new Map();
  /** The team's own BigQuery tables, as DATASET.TABLE. No stack makes them, and each is granted by itself. */
  teamTables = new Set();
  /** What went wrong that should not have. */
  findings = [];
  /** Scheduler's clock. */
  minute = 0;
  /** How long callers have waited for the Storage and BigQuery emulators. */
  emulatorSeconds = 0;
  repeatsEvents = false;
  jobParameters = {};
  /** Off for a test that needs no streaming job's process. */
  runsStreams = true;
  /** Off for code that is known to break the quotas and Monitoring's rules, such as an earlier release. */
  hasQuotas = true;
  quotas = new Quotas(this);
  disorder = new Disorder();
  delays = new Delays();
  sideLogs = new Map();
  loadQuotas = new LoadQuotas(this);
  connectionsOpened = 0;
  /** The calls that have written to a state store. */
  stateWrites = 0;
  /** Each statement that BigQuery was given, with its parameters. */
  statements = [];
  /** By account, when it last did anything but read messages. */
  lastCalls = new Map();

  /** Errors in the logs that a test has caused on purpose. */
  expectedErrors = /$^/;
  /** By name, how many more calls are to fail. */
  faults = {
    strikes(name) {
      return this[name] > 0 && this[name]-- > 0;
    },
  };

  iam = new Iam(this);
  operations = new Operations();
  storage = new Storage(this);
  pubsub = new PubSub(this);
  serving = new VertexServing(this);
  training = new VertexTraining(this);
  jobs = new Jobs(this);
  monitoring = new Monitoring(this);
  triggers = new Triggers(this);
  cloudRun = new CloudRun(this);
  writeApi = new BigQueryWrite(this);
  runner = paperRunner;
  services = Object.assign(
    {},
    ...[
      this.operations,
      this.pubsub,
      this.serving,
      this.training,
      this.jobs,
      this.monitoring,
      this.cloudRun,
      this.writeApi,
    ].map(({ services }) => services),
  );
  ports;
  /** From the engine's name for a resource to its key here. */
  keys = new Map();
  #gateways = new Map();
  #busy = new Set();

  static async onPaper() {
    const world = new World();
    world.ports = await startEmulators(scratch(), world.project, ["storage", "bigquery"]);
    return world;
  }

  static async real() {
    const world = new World();
    world.ports = await startEmulators(scratch(), world.project, ["storage", "bigquery", "pubsub"]);
    world.runner = new Runner(world);
    return world;
  }

  all = (kind) => [...this.resources.values()].filter(({ type }) => kindOf(type) === kind);
  agent = (domain) => `service-${PROJECT_NUMBER}@${domain}.iam.gserviceaccount.com`;
  bigquery = (method, path, body) =>
    http(
      method,
      `http://127.0.0.1:${this.ports.bigquery}/bigquery/v2/projects/${this.project}/${path}`,
      body,
    );

  /** Runs a statement as the team would, past the gateway. */
  teamSql = (query) => this.bigquery("POST", "queries", { query, useLegacySql: false });

  async addTeamTable(name, fields) {
    const [datasetId, tableId] = name.split(".");
    const datasetReference = { projectId: this.project, datasetId };
    if (![...this.teamTables].some((each) => each.startsWith(`${datasetId}.`)))
      await this.bigquery("POST", "datasets", { datasetReference });
    const tableReference = { ...datasetReference, tableId };
    await this.bigquery("POST", `datasets/${datasetId}/tables`, {
      tableReference,
      schema: { fields },
    });
    this.teamTables.add(name);
  }

  exists(name) {
    const isIt = ({ inputs, outputs }) =>
      [inputs.name, inputs.datasetId, inputs.repositoryId, inputs.secretId, outputs.email].includes(
        name,
      );
    return (
      this.agents.has(name) ||
      this.teamTables.has(name) ||
      [...this.resources.values()].some((each) => !isGrant(each) && isIt(each))
    );
  }

  /** The text, or the files, of an object that the program has uploaded. */
  shipped(address) {
    const found = this.all("BucketObject").find(
      ({ inputs }) => `gs://${inputs.bucket}/${inputs.name}` === address,
    );
    if (!found) throw Object.assign(new Error(`${address} does not exist`), { code: 5 });
    return found.inputs.source;
  }

  fail(finding) {
    if (!this.findings.includes(finding)) this.findings.push(finding);
  }

  log(entry) {
    this.monitoring.logs.push(entry);
    if (entry.severity === "ERROR" && !this.expectedErrors.test(entry.message))
      this.fail(`${entry.service_name ?? entry.job_name ?? entry.type}: ${entry.message}`);
  }

  async environmentOf(account) {
    if (!this.#gateways.has(account)) this.#gateways.set(account, openGateway(this, account));
    return (await this.#gateways.get(account)).env;
  }

  /** Work that `advance` waits for. */
  track(work) {
    const ended = work.catch(() => undefined).then(() => this.#busy.delete(ended));
    this.#busy.add(ended);
    return work;
  }

  async #apply(step, { type, inputs, outputs }) {
    const running = this.runner === paperRunner ? [] : [RUNNING_EFFECTS];
    for (const effects of [EFFECTS, DATA_EFFECTS, ...running])
      await effects[kindOf(type)]?.[step]?.(this, inputs, outputs.id);
  }

  /** Returns its outputs, whose id is the one to update or remove it by. */
  async create(type, name, given, stack = "") {
    const outputs = expectedOutputs(type, `${stack}${name}`, given, this);
    const identity =
      kindOf(type) === "Table"
        ? [given.datasetId, given.tableId]
        : [
            given.bucket,
            given.name ?? given.datasetId ?? given.service ?? given.parent ?? given.type,
            given.accountId,
            given.repositoryId,
            given.database,
            given.field,
            given.appProfileId ?? given.table,
          ];
    const key = JSON.stringify([
      type,
      isGrant({ type }) || /Policy|Channel|Dashboard/.test(type) ? given : identity,
    ]);
    const resource = { key, type, name, inputs: given, outputs };
    const [unmet] = unmetNeeds(this, resource);
    if (unmet) throw new Error(unmet);
    if (this.resources.has(key) && !REPEATABLE.test(type))
      throw new Error(`${name} already exists`);
    if (this.hasQuotas) await this.quotas.admit(kindOf(type), resource);
    await this.#apply("create", resource);
    this.resources.set(key, resource);
    if (isGrant(resource)) noteGrant("made", resource);
    return { key, ...outputs };
  }

  async update(key, inputs) {
    const resource = Object.assign(this.resources.get(key), { inputs });
    await this.#apply("update", resource);
  }

  async remove(key) {
    if (this.resources.has(key)) await this.#apply("remove", this.resources.get(key));
    this.resources.delete(key);
  }

  /** Delivers events and waits for jobs, runs and deployments, until nothing is left to do. */
  async settle() {
    for (let delivered = 1; ;) {
      await Promise.all(this.#busy);
      await this.monitoring.evaluate();
      if (this.findings.length > 0)
        throw new Error(`The rehearsal found:\n- ${this.findings.join("\n- ")}`);
      const last = delivered;
      delivered = (await this.triggers.deliver()) + (await this.cloudRun.push());
      if (last + delivered + this.#busy.size === 0) return;
    }
  }

  /** Moves Scheduler's clock on. A job that falls due several times fires once. */
  async advance(minutes, only = /./) {
    const from = this.minute;
    this.minute += minutes;
    const jobs = this.all("Job").filter(({ name, inputs }) => only.test(name) && !inputs.paused);
    for (const { inputs } of jobs) {
      const [minute, hour] = inputs.schedule.split(" ");
      const every = minute.startsWith("*/")
        ? Number(minute.slice(2))
        : hour.startsWith("*/")
          ? 60 * hour.slice(2)
          : 1440;
      if (Math.floor(this.minute / every) > Math.floor(from / every))
        await this.pubsub.publish(
          inputs.pubsubTarget.topicName,
          Buffer.from(inputs.pubsubTarget.data, "base64"),
        );
    }
    await this.settle();
  }

  /** What a table was made with. */
  table(datasetId, tableId) {
    return [...this.all("Table").map(({ inputs }) => inputs), ...this.sideLogs.values()].find(
      (each) => each.datasetId === datasetId && each.tableId === tableId,
    );
  }

  /** All that is left but what belongs to the whole project. */
  leftovers() {
    const isProjectWide = ({ type, inputs }) =>
      /^(Service|\w+ServiceAgent|CryptoKeyIAMMember)$/.test(kindOf(type)) ||
      /[sS]erviceAgent$/.test(inputs.role ?? "");
    const { training, serving, jobs } = this;
    return [
      ...[...this.resources.values()]
        .filter((each) => !isProjectWide(each))
        .map(({ name }) => name),
      ...[serving.models, training.jobs, training.monitors, training.schedules].flatMap((made) => [
        ...made.keys(),
      ]),
      ...training.metadata.map(({ kind, context }) => `${kind} in ${context}`),
      ...jobs.active.map(({ name }) => name),
    ];
  }

  async close() {
    await stopAll();
    for (const gateway of this.#gateways.values()) (await gateway).close();
  }
}
