import type { ChartData } from "../queries/charts.ts";
import { type Child, empty, heading } from "./dom.ts";
import { compact, figure } from "./format.ts";
import { type Option, axis, colour, legend, plot, tooltip, wallTimes } from "./plot.ts";

type Row = ChartData["rows"][number];
type Axis = ChartData["by"][number];

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
/** In pixels. */
const LONGEST_NAME = 90;
const LETTER = 7;
const natural = new Intl.Collator("en", { numeric: true }).compare;

export function ownChart(chart: ChartData, timeZone: string): Child {
  if (chart.rows.length === 0)
    return [heading(chart.title), empty("There is nothing to draw yet.")];
  const { cut } = chart;
  return [
    heading(chart.title, [
      cut && `The top ${cut.levels} by ${cut.name}; the view ${chart.name} has all. `,
      chart.by.some(({ time }) => time) && `In ${timeZone} time`,
    ]),
    plot(chart.title, chart.kind === "heatmap" ? heatMap(chart) : series(chart, timeZone)),
  ];
}

function nameOf(row: Row, { name, time }: Axis): string {
  return time === "weekday" ? WEEKDAYS[Number(row[name]) - 1]! : String(row[name] ?? "(none)");
}

/** Rows come largest first, which is the order for text; numbers and times go in their own. */
function levelsOf({ rows, cut }: ChartData, dimension: Axis): string[] {
  const levels = [...new Set(rows.map((row) => nameOf(row, dimension)))];
  if (dimension.time === "weekday") return WEEKDAYS;
  if (dimension.time) return levels.sort(natural);
  return cut?.name !== dimension.name && rows.some((row) => typeof row[dimension.name] === "number")
    ? levels.sort(natural)
    : levels;
}

function series(chart: ChartData, timeZone: string): Option {
  const { kind, by, values, rows } = chart;
  const dimension = by[0]!;
  const { name, time } = dimension;
  const overTime = time === "hour" || time === "day" || time === "month";
  const levels = levelsOf(chart, dimension);
  const byLevel = new Map(rows.map((row) => [nameOf(row, dimension), row]));
  const wall = time === "hour" ? wallTimes(timeZone) : Number;
  const point = (row: Row | undefined, value: string): unknown =>
    overTime ? [wall(Date.parse(String(row![name]))), row![value]] : row?.[value];
  return {
    ...(values.length > 1 && {
      legend: legend(),
      grid: { left: 4, right: 12, top: 28, bottom: 8 },
    }),
    xAxis: overTime
      ? axis("time")
      : axis("category", { data: levels }, { width: LONGEST_NAME, overflow: "truncate" }),
    yAxis: axis("value"),
    ...(!time && rows.some((row) => typeof row[name] === "string") && namingEachBar(levels)),
    series: values.map((value) => ({
      name: value,
      type: kind,
      data: levels.map((level) => point(byLevel.get(level), value)),
      showSymbol: levels.length < 3,
      barMaxWidth: 48,
      itemStyle: { borderRadius: [3, 3, 0, 0] },
      ...(values.length === 1 && { areaStyle: { opacity: 0.12 } }),
    })),
  };
}

/** A skipped number can be told from its neighbours, but a name cannot. So names slant where they have no room. */
function namingEachBar(levels: readonly string[]): Option {
  const longest = Math.min(LONGEST_NAME, LETTER * Math.max(...levels.map(({ length }) => length)));
  const labels = (rotate: number): Option => ({
    xAxis: { axisLabel: { interval: 0, hideOverlap: false, rotate } },
  });
  const maxWidth = (levels.length + 1) * (longest + LETTER);
  return { media: [{ query: { maxWidth }, option: labels(60) }, { option: labels(0) }] };
}

function heatMap(chart: ChartData): Option {
  const { by, values, rows } = chart;
  const [across, down] = by.map((dimension) => levelsOf(chart, dimension)) as [string[], string[]];
  const cells = rows.map(
    (row) =>
      [
        across.indexOf(nameOf(row, by[0]!)),
        down.indexOf(nameOf(row, by[1]!)),
        Number(row[values[0]!]),
      ] as const,
  );
  const sizes = cells.map((cell) => cell[2]);
  return {
    grid: { left: 4, right: 4, top: 4, bottom: 60 },
    tooltip: {
      ...tooltip("item"),
      formatter: ({ value: [x, y, size] }: { value: (typeof cells)[number] }) =>
        `${down[y]}, ${across[x]}: ${figure(size)}`,
    },
    xAxis: axis("category", { data: across, axisLine: { show: false } }),
    yAxis: axis("category", { data: down, inverse: true, axisLine: { show: false } }),
    visualMap: {
      min: Math.min(0, ...sizes),
      max: Math.max(...sizes),
      text: [Math.max(...sizes), Math.min(0, ...sizes)].map(compact),
      orient: "horizontal",
      right: 0,
      bottom: 0,
      itemWidth: 8,
      textStyle: { color: colour("muted") },
      inRange: { color: ["rgba(59, 123, 245, 0.08)", "rgba(59, 123, 245, 1)"] },
    },
    series: [
      {
        type: "heatmap",
        data: cells,
        itemStyle: { borderColor: colour("card"), borderWidth: 1.5, borderRadius: 2 },
      },
    ],
  };
}
