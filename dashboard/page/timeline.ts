import type { ModelView, DashboardData } from "../data.ts";
import { type Child, empty, heading } from "./dom.ts";
import { describeDuration } from "./format.ts";
import { axis, colour, legend, plot, wallTimes } from "./plot.ts";

/** A line breaks at a pause of so many usual ones. */
const BREAK = 6;
/** With more points, only those that no line reaches get a dot. */
const FEW_POINTS = 40;

export function timeline({ timeZone, model }: DashboardData): Child {
  if (!model?.champion) return null;
  const { step, points } = model.timeline;
  const title = "Predictions against outcomes";
  if (points.length === 0) return [heading(title), empty("No live record has been scored yet.")];
  const pauses = points.map(({ began }, place) => began - (points[place - 1]?.began ?? -Infinity));
  const usual = pauses.toSorted((a, b) => a - b)[Math.floor((pauses.length - 1) / 2)]!;
  const breaksBefore = (place: number): boolean =>
    !(pauses[place]! <= BREAK * usual) || place === 0;
  const wall = wallTimes(timeZone);
  const line = (label: string, value: "predicted" | "actual" | "error", more: object): object => ({
    name: label,
    type: "line",
    symbol: "circle",
    showAllSymbol: true,
    lineStyle: { width: 2 },
    data: points.flatMap((point, place) => {
      const isJoined = (other: number): boolean =>
        !breaksBefore(Math.max(place, other)) && points[other]![value] !== null;
      const hasDot = points.length <= FEW_POINTS || !(isJoined(place - 1) || isJoined(place + 1));
      return [
        ...(place > 0 && breaksBefore(place) ? [[wall(point.began - step), null]] : []),
        { value: [wall(point.began), point[value]], symbolSize: hasDot ? 6 : 0 },
      ];
    }),
    ...more,
  });
  const titled = (text: string): object => ({
    name: text,
    nameTextStyle: { color: colour("muted"), align: "left" },
  });
  const grid = { left: 44, right: 20, outerBoundsMode: "none" };
  return [
    heading(
      title,
      `Means over ${describeDuration(step).replace("60 minutes", "an hour").replace("60 seconds", "a minute")}, in ${timeZone} time`,
    ),
    plot(
      title,
      {
        legend: { ...legend(), data: ["Predicted", "Actual"] },
        axisPointer: { link: [{ xAxisIndex: "all" }] },
        grid: [
          { ...grid, top: 76, height: "38%" },
          { ...grid, top: "69%", bottom: 24 },
        ],
        xAxis: [axis("time", {}, { show: false }), axis("time", { gridIndex: 1 })],
        yAxis: [
          axis("value", { ...titled(model.scale), nameGap: 58, scale: true, splitNumber: 4 }),
          axis("value", { ...titled(model.errorName), gridIndex: 1, splitNumber: 2 }),
        ],
        series: [
          line("Predicted", "predicted", { z: 3, markLine: versionMarks(model, wall, true) }),
          line("Actual", "actual", {}),
          line(model.errorName, "error", {
            xAxisIndex: 1,
            yAxisIndex: 1,
            color: colour("bad"),
            areaStyle: { opacity: 0.12 },
            markLine: versionMarks(model, wall, false),
          }),
        ],
      },
      "tall",
    ),
  ];
}

const MARKS: Partial<Record<ModelView["moves"][number]["to"], [words: string, line: string]>> = {
  champion: ["serves", "solid"],
  canary: ["canary", "dashed"],
  "rolled-back": ["rolled back", "dotted"],
};
/** Labels take turns on so many lines, so that those of close moves do not cover each other. */
const LABEL_LINES = 4;

function versionMarks(
  { moves, timeline: { points } }: ModelView,
  wall: (time: number) => number,
  named: boolean,
): object {
  const first = points[0]!.began;
  const last = points.at(-1)!.began;
  const marked = moves.filter(({ to, dataTime }) => to in MARKS && Date.parse(dataTime) > first);
  return {
    silent: true,
    symbol: "none",
    label: { show: named, formatter: "{b}", color: colour("text"), fontSize: 11, fontWeight: 600 },
    data: marked.map(({ version, to, dataTime }, place) => {
      const time = Math.min(Date.parse(dataTime), last);
      const [words, type] = MARKS[to]!;
      return {
        name: `${version} ${words}`,
        xAxis: wall(time),
        lineStyle: { color: colour(to === "rolled-back" ? "bad" : "muted"), type },
        label: {
          // Only the newest are sure of a line of their own.
          show: named && place >= marked.length - LABEL_LINES,
          distance: 3 + 13 * (place % LABEL_LINES),
          align: time - first > (last - first) / 2 ? "right" : "left",
        },
      };
    }),
  };
}
