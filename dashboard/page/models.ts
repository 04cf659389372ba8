import type { Metrics } from "../../lib/stored/schemas/model.ts";
import type { DashboardData } from "../data.ts";
import { type Child, type Tone, el, heading, htmlTable, meter, pill } from "./dom.ts";
import { count, figure, metricName, moment, percent, whole } from "./format.ts";

const TONES: Record<string, Tone> = {
  champion: "good",
  canary: "warn",
  rejected: "bad",
  "rolled-back": "bad",
};
const METRICS = [
  "rmse",
  "mae",
  "r2",
  "coverage",
  "pinball",
  "auc",
  "averagePrecision",
  "logLoss",
  "cost",
];

function badge(state: string): Child {
  return pill(state.replace("-", " "), TONES[state] ?? "plain");
}

function metricColumns(sample: Metrics): {
  headings: string[];
  cells: (metrics: Metrics) => string[];
} {
  const names = METRICS.filter((name) => name in sample);
  return {
    headings: names.map((name) => `${metricName(name)}>`),
    cells: (metrics) =>
      names.map((name) => (typeof metrics[name] === "number" ? figure(metrics[name]) : "–")),
  };
}

/** Versions had their gates at different times, so a row's figures compare only with each other. */
export function history({ model }: DashboardData): Child {
  if (!model?.versions[0]) return null;
  const loss = metricName(model.lossName);
  return [
    heading(
      "Models",
      `The ${loss} at each one's gate. Compare along a row, where all have scored the same records`,
    ),
    htmlTable(
      ["version", "state", "its own>", "champion then>", "baseline>", "trained on>", "model>"],
      model.versions
        .toReversed()
        .map(({ version, state, candidate, rows, loss, baselineLoss, rival, origin }) => [
          [el("b", version), origin && el("small", ` from ${origin}`)],
          badge(state),
          figure(rival?.ownLoss ?? loss),
          rival ? [el("small", `${rival.version} `), figure(rival.loss)] : "–",
          // The baseline is known only for all of the gate's rows.
          !rival || rival.ownLoss === loss ? figure(baselineLoss) : "–",
          whole(rows),
          candidate,
        ]),
    ),
  ];
}

export function inside({ model, timeZone }: DashboardData): Child {
  const summary = model?.inFocus;
  if (!summary) return null;
  const { version, candidates, history, importance: ranked, trials } = summary;
  const { headings, cells } = metricColumns(candidates[0]!.metrics);
  const older =
    history &&
    `; rows before ${moment(history.since, timeZone)} are ${history.older === "marked" ? "marked as older" : "left out"}`;
  return [
    heading(`Inside ${version}`, `${count(trials, "trial")} on validation rows${older ?? ""}`),
    htmlTable(
      ["candidate", ...headings],
      candidates.map(({ candidate, metrics }, rank) => [
        rank === 0 ? el("b", candidate) : candidate,
        ...cells(metrics),
      ]),
    ),
    el("h3", `How much the ${metricName(model.lossName)} grows when a feature is shuffled`),
    el(
      ".bars",
      ranked.map(([feature, rise]) => [
        el("span", feature),
        meter(rise / ranked[0]![1]),
        el("small", percent(rise)),
      ]),
    ),
  ];
}
