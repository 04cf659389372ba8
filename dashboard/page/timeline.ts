import type { ModelView, DashboardData } from "../data.ts";
import { type Child, empty, heading } from "./dom.ts";
import { describeDuration } from "./format.ts";
import { axis, colour, legend, plot, wallTimes } from "./plot.ts";

export function timeline({ name, timeZone, model }: DashboardData): Child {
  if (!model) return null;
  const { step, points } = model.timeline;
  const title = "Predictions against outcomes";
  if (points.length === 0) {
    return [
      heading(title),
      model.champion
        ? empty(
            "No live record has been scored yet. Files are history; the stream is scored.",
            `publish ${name} FILE`,
          )
        : empty(
            "There is no model yet. The engine trains one once enough labelled rows have come.",
            `train ${name}`,
          ),
    ];
  }
  const wall = wallTimes(timeZone);
  const line = (label: string, value: "predicted" | "actual" | "error", more: object): object => ({
    name: label,
    type: "line",
    showSymbol: points.length < 3,
    symbol: "circle",
    lineStyle: { width: 2 },
    // A null breaks the line where nothing came for a long time.
    data: points.flatMap((point, index) => [
      ...(point.began - (points[index - 1]?.began ?? Infinity) > 6 * step
        ? [[wall(point.began - step), null]]
        : []),
      [wall(point.began), point[value]],
    ]),
    ...more,
  });
  const titled = (text: string): object => ({
    name: text,
    nameTextStyle: { color: colour("muted"), align: "left" },
  });
  const grid = { left: 44, right: 12, outerBoundsMode: "none" };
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
          { ...grid, top: 48, height: "44%" },
          { ...grid, top: "69%", bottom: 24 },
        ],
        xAxis: [axis("time", {}, { show: false }), axis("time", { gridIndex: 1 })],
        yAxis: [
          axis("value", { ...titled(model.scale), nameGap: 30, scale: true, splitNumber: 4 }),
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

function versionMarks(
  { moves, timeline: { points } }: ModelView,
  wall: (time: number) => number,
  named: boolean,
): object {
  const marked = moves.filter(
    ({ to, dataTime }) =>
      (to === "champion" || to === "canary") && Date.parse(dataTime) > points[0]!.began,
  );
  return {
    silent: true,
    symbol: "none",
    label: { show: named, formatter: "{b}", color: colour("text"), fontSize: 11, fontWeight: 600 },
    data: marked.map(({ version, to, dataTime }) => ({
      name: to === "canary" ? "canary" : version,
      xAxis: wall(Math.min(Date.parse(dataTime), points.at(-1)!.began)),
      lineStyle: { color: colour("muted"), type: to === "canary" ? "dashed" : "solid" },
    })),
  };
}
