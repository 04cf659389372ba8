import type * as Library from "echarts";
import { TimeZone } from "../../lib/time/zone.ts";
import { el } from "./dom.ts";
import { compact, figure } from "./format.ts";

declare const echarts: typeof Library;

export type Option = Library.EChartsCoreOption;

export function colour(
  name: "text" | "muted" | "line" | "card" | "info" | "second" | "good" | "bad" | "faint",
): string {
  // The browser resolves it, so a chart follows the theme, and print, without being drawn again.
  return `var(--${name})`;
}

/** A chart is drawn once its box has a size, follows that size, and is freed when the box goes. */
const drawings = new WeakMap<Element, Option>();
const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const chart = echarts.getInstanceByDom(target as HTMLElement);
    if (!target.isConnected) {
      chart?.dispose();
      sizes.unobserve(target);
      continue;
    }
    if (chart) chart.resize();
    else
      echarts
        .init(target as HTMLElement, null, { renderer: "svg" })
        .setOption(drawings.get(target)!);
    letScale(target);
  }
});

/** A sheet of paper is laid out with no chance to draw, and then scales the picture. */
function letScale(box: Element): void {
  const picture = box.querySelector("svg")!;
  picture.setAttribute(
    "viewBox",
    `0 0 ${picture.getAttribute("width")} ${picture.getAttribute("height")}`,
  );
}

/** In pixels, within a card on A4. A chart that is scaled down from a screen's width would have tiny letters. */
const PRINTED_WIDTH = 660;

function redrawAll(width: number | "auto"): void {
  for (const box of document.querySelectorAll<HTMLElement>(".plot:has(svg)")) {
    const chart = echarts.getInstanceByDom(box)!;
    chart.resize({ width });
    // The library would draw with the next frame, and printing has none.
    chart.getZr().refreshImmediately();
    letScale(box);
  }
}
addEventListener("beforeprint", () => redrawAll(PRINTED_WIDTH));
addEventListener("afterprint", () => redrawAll("auto"));

export function plot(
  description: string,
  option: Option,
  size: "tall" | "usual" = "usual",
): HTMLElement {
  const box = el(`.plot.${size}`);
  box.role = "img";
  box.ariaLabel = description;
  drawings.set(box, {
    animation: false,
    useUTC: true,
    color: [colour("info"), colour("second"), colour("good")],
    textStyle: { fontFamily: getComputedStyle(document.body).fontFamily },
    grid: { left: 4, right: 12, top: 14, bottom: 8 },
    tooltip: tooltip("axis"),
    ...option,
    // The library could not lighten such a colour.
    series: (option.series as object[]).map((each) => ({ emphasis: { disabled: true }, ...each })),
  });
  sizes.observe(box);
  return box;
}

/** Drawn as shapes and not as HTML, since it holds the users' text. */
export function tooltip(trigger: "axis" | "item"): object {
  return {
    trigger,
    renderMode: "richText",
    confine: true,
    backgroundColor: colour("card"),
    borderColor: colour("line"),
    textStyle: { color: colour("text"), fontSize: 12 },
    valueFormatter: (value: unknown) => (typeof value === "number" ? figure(value) : "–"),
  };
}

export function legend(): object {
  return {
    top: 0,
    right: 8,
    icon: "roundRect",
    itemWidth: 12,
    itemHeight: 4,
    textStyle: { color: colour("muted") },
  };
}

export function axis(
  type: "category" | "value" | "time",
  more: object = {},
  label: object = {},
): object {
  const formats = {
    value: { formatter: compact },
    time: { formatter: { day: "{MMM} {d}", month: "{MMM} {d}", year: "{yyyy}" } },
    category: {},
  };
  return {
    type,
    axisLine: { show: type !== "value", lineStyle: { color: colour("line") } },
    axisTick: { show: false },
    splitLine: { show: type === "value", lineStyle: { color: colour("faint") } },
    axisLabel: {
      color: colour("muted"),
      fontSize: 11,
      hideOverlap: true,
      ...formats[type],
      ...label,
    },
    ...more,
  };
}

/** The library knows no zones, so it is given wall times as if they were UTC. */
export function wallTimes(timeZone: string): (time: number) => number {
  const zone = new TimeZone(timeZone);
  return (time) => time + zone.offsetAt(time);
}
