import type { DashboardData } from "../data.ts";
import { type Child, el, heading, pill } from "./dom.ts";
import { describeDuration, moment, whole } from "./format.ts";

/** A schedule's records are made from its tables, and are as synthetic as those. */
export function syntheticMark({ flow, sideTables, ticks }: DashboardData): string | undefined {
  if (flow.synthetic === 0 && !sideTables.some(({ isSynthetic }) => isSynthetic)) return undefined;
  return ticks || flow.synthetic === flow.records ? "Synthetic data" : "Partly synthetic data";
}

export function title(dashboard: DashboardData): Child {
  const mark = syntheticMark(dashboard);
  return [
    el("div", el("h1", dashboard.name), el("p", dashboard.description)),
    mark && pill(mark, "warn"),
  ];
}

export function flow({ flow, model, rejects, takenAt, timeZone }: DashboardData): Child {
  const { records, live, rejected, scored, unscored, pending, backlog, lastArrival, newestEvent } =
    flow;
  if (records + rejected + (backlog ?? 0) === 0) return null;
  const tile = (name: string, value: string, note: Child): Child =>
    el(".tile", el("span", name), el("strong", value), el("small", note));
  const counted = (value: number): string => (flow.isEstimate ? "≈ " : "") + whole(value);
  const ago = (time: number): string =>
    takenAt - time < 60_000 ? "under a minute ago" : `${describeDuration(takenAt - time)} ago`;
  const waiting = model?.refusal ? `which ${model.champion} cannot score` : "waiting for a score";
  return [
    tile(
      "Records",
      counted(records),
      `${counted(live)} live, ${counted(records - live)} from files${flow.late > 0 ? `, ${counted(flow.late)} late` : ""}`,
    ),
    tile(
      "Rejected",
      whole(rejected),
      rejected > 0 ? `the last ${ago(Math.max(...rejects.map(({ last }) => last)))}` : "none",
    ),
    model &&
      tile(
        "Predictions",
        counted(scored),
        unscored > 0 ? `${counted(unscored)} more ${waiting}` : "none is waiting",
      ),
    model &&
      tile(
        "Awaiting a label",
        counted(pending),
        `${counted(scored - pending)} predictions have theirs`,
      ),
    !!backlog && tile("Queue", whole(backlog), "messages are waiting"),
    newestEvent !== null &&
      el(
        ".tile",
        el("span", "Newest event"),
        el("b", moment(newestEvent, timeZone, true)),
        el(
          "small",
          lastArrival ? `the last live record came ${ago(lastArrival)}` : "no live record has come",
        ),
      ),
  ];
}

export function board({ board, timeZone }: DashboardData): Child {
  if (!board?.entries[0]) return null;
  const short = (value: number): string => value.toFixed(1);
  const tiles = board.entries.map(({ subject, time, prediction, p10, p90, cold }) =>
    el(
      ".tile",
      el("span", subject, " ", cold && pill("cold", "plain")),
      el("strong", short(prediction), el("small", ` ${board.unit}`)),
      p10 !== undefined && el("small", `likely ${short(p10)} to ${short(p90!)}`),
      el("small", `from ${moment(time, timeZone)}`),
    ),
  );
  return [heading(board.title), el(".tiles.board", tiles)];
}

export function findings({ health }: DashboardData): Child {
  const lines = [
    ...health.warnings.map((warning) => el("li", el("b", "warning"), warning)),
    ...health.findings.map(({ check, message, version }) =>
      el("li", el("b", check.replaceAll("-", " ")), `${message}${version ? ` (${version})` : ""}.`),
    ),
  ];
  // A single finding is the sentence above.
  return lines.length > Math.min(1, health.findings.length) && el("ul.findings", lines);
}
