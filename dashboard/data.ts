import { readHistory } from "../lib/rollout/history.ts";
import { runUnderWay } from "../lib/retrain/history.ts";
import { unlessDamaged } from "../lib/models/folder.ts";
import { lossName, lossOf } from "../lib/models/metrics.ts";
import { intactVersions } from "../lib/models/versions.ts";
import type { Report } from "../lib/monitor/report.ts";
import type { Ports, TablesAndModels } from "../lib/ports/services.ts";
import { awaitingPromotion } from "../lib/rollout/awaiting.ts";
import { currentReport } from "../lib/rollout/in-service.ts";
import { rolloutState, statusOfVersion } from "../lib/rollout/state.ts";
import type { HistoryEvent, Move } from "../lib/stored/schemas/loop.ts";
import type { ModelCard, Trial } from "../lib/stored/schemas/model.ts";
import { timeSpan } from "../lib/warehouse/time-span.ts";
import { isLive } from "../lib/workload/workload.ts";
import { type Board, boardOf } from "./queries/board.ts";
import { type ChartData, chartsOf } from "./queries/charts.ts";
import { type Explanations, explanationsOf } from "./queries/explanations.ts";
import { type Flow, flowOf } from "./queries/flow.ts";
import { type Health, healthOf } from "./queries/health.ts";
import { type Incident, incidentsIn } from "./queries/incidents.ts";
import { type FieldProfile, profileOf } from "./queries/profile.ts";
import { type ShownRejects, rejectsOf } from "./queries/rejects.ts";
import { type Serving, refusalOfWaiting, servingOf } from "./queries/rollout.ts";
import { type SideTableHealth, sideTablesOf } from "./queries/side-tables.ts";
import { type Ticks, ticksOf } from "./queries/ticks.ts";
import { type Timeline, timelineOf } from "./queries/timeline.ts";

export type DashboardPorts = TablesAndModels & Pick<Ports, "isTraining">;

export interface VersionSummary {
  version: string;
  state: string;
  rows: number;
  candidate: string;
  /** Why it passed or failed its gate, and its loss there. */
  reason: string;
  loss: number;
  /** On the same rows: the baseline's loss, and that of the champion of the time beside its own. */
  baselineLoss: number;
  rival: { version: string; loss: number; ownLoss: number; rows: number } | null;
  origin: string | null;
}

/** The champion, or else the newest version. */
export interface VersionInFocus extends Pick<Trial, "history"> {
  version: string;
  trials: number;
  candidates: Pick<Trial, "candidate" | "metrics">[];
  importance: [feature: string, rise: number][];
}

/** All that the page shows of one workload, and no more: it travels as JSON, in a report too. */
export interface DashboardData {
  name: string;
  description: string;
  timeZone: string;
  takenAt: number;
  live: boolean;
  /** What each command ends with, so that it acts on this stack or home. */
  place: string;
  incidents: Incident[];
  sideTables: SideTableHealth[];
  ticks: Ticks | null;
  flow: Flow;
  health: Health;
  rejects: ShownRejects[];
  profile: FieldProfile[];
  charts: ChartData[];
  board: Board | null;
  model: ModelView | null;
}

export interface ModelView {
  label: string;
  /** What the mean of `prediction` stands for. */
  scale: string;
  lossName: string;
  errorName: string;
  champion: string | null;
  serving: Serving[];
  /** The version that waits for a person. */
  awaiting: string | null;
  /** Why the champion cannot score the records that wait. */
  refusal: string | undefined;
  hasSegments: boolean;
  fewestRows: number;
  timeline: Timeline;
  versions: VersionSummary[];
  inFocus: VersionInFocus | null;
  moves: Pick<Move, "dataTime" | "version" | "to">[];
  isTraining: boolean;
  explanations: Explanations;
}

const VERSIONS_SHOWN = 20;
const FEATURES_SHOWN = 8;

export async function readDashboardData(
  services: DashboardPorts,
  place = "",
): Promise<DashboardData> {
  const { workload, clock } = services;
  const span = await timeSpan(services);
  const report = await currentReport(services);
  const events = await readHistory(services);
  const flow = await flowOf(services, span);
  const model = await modelView(services, report, events, flow);
  const yesNo = workload.input.filter(({ type }) => type === "boolean").map(({ name }) => name);
  return {
    name: workload.name,
    description: workload.description,
    timeZone: workload.zone.name,
    takenAt: clock.now().getTime(),
    live: isLive(workload),
    place,
    flow,
    health: healthOf(report, model?.champion ?? null, yesNo),
    incidents: incidentsIn(events),
    sideTables: await sideTablesOf(services, report),
    ticks: await ticksOf(services),
    rejects: await rejectsOf(services),
    profile: await profileOf(services),
    charts: await chartsOf(services, span),
    board: await boardOf(services, span),
    model,
  };
}

async function modelView(
  services: DashboardPorts,
  { window }: Report,
  events: readonly HistoryEvent[],
  { unscored }: Flow,
): Promise<ModelView | null> {
  const { workload, models, settings } = services;
  if (!workload.model) return null;
  const { target } = workload.model;
  const state = await rolloutState(models).read();
  const listed = (await intactVersions(services)).filter(
    ({ version }, index, all) => index >= all.length - VERSIONS_SHOWN || version === state.champion,
  );
  const versions = listed.map(({ version, card }) =>
    summaryOf(version, statusOfVersion(state, version), card),
  );
  const { champion } = state;
  const focus = listed.find(({ version }) => version === state.champion) ?? listed.at(-1);
  const classes = target.task === "classification" ? target.classes : undefined;
  return {
    label: target.label,
    scale: !classes
      ? `Mean ${target.label}`
      : classes.length === 2
        ? `Share that is ${classes[1]!.name}`
        : "Share of right decisions",
    lossName: lossName(target),
    errorName: classes ? "Log loss" : "Mean absolute error",
    champion,
    serving: (await unlessDamaged(servingOf(services, state, new Date(window.to)))) ?? [],
    awaiting: (await awaitingPromotion(services, state))?.version ?? null,
    refusal:
      champion !== null && unscored > 0
        ? await unlessDamaged(refusalOfWaiting(services, champion))
        : undefined,
    hasSegments: workload.model.segments.length > 0,
    fewestRows: settings.monitorRows,
    timeline: await timelineOf(services),
    versions,
    inFocus: focus ? inFocus(focus.version, focus.card) : null,
    moves: state.moves
      .slice(-4 * VERSIONS_SHOWN)
      .map(({ dataTime, version, to }) => ({ dataTime, version, to })),
    isTraining:
      runUnderWay(events, services.clock.now().getTime()) !== undefined &&
      services.isTraining?.() !== false,
    explanations: await explanationsOf(services, state.champion, window),
  };
}

function summaryOf(
  version: string,
  state: string,
  { rows, chosen, gate, target, origin }: ModelCard,
): VersionSummary {
  const { champion: rival } = gate;
  return {
    version,
    state,
    rows,
    candidate: chosen.candidate,
    reason: gate.reason,
    loss: lossOf(target, gate.metrics),
    baselineLoss: lossOf(target, gate.baseline.metrics),
    rival: rival && {
      version: rival.version,
      loss: lossOf(target, rival.metrics),
      ownLoss: lossOf(target, rival.challengerMetrics),
      rows: rival.rows,
    },
    origin: origin ? `${origin.version} of ${origin.from}` : null,
  };
}

function inFocus(version: string, card: ModelCard): VersionInFocus {
  return {
    version,
    trials: card.trials.length,
    history: card.chosen.history,
    candidates: card.candidates.map(({ candidate, metrics }) => ({ candidate, metrics })),
    importance: Object.entries(card.importance)
      .sort((a, b) => b[1] - a[1])
      .filter(([, rise]) => rise > 0)
      .slice(0, FEATURES_SHOWN),
  };
}
