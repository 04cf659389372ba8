import type { DashboardData } from "../data.ts";
import { nowOf } from "../now.ts";
import { ownChart } from "./charts.ts";
import { profile, rejects } from "./data.ts";
import { type Child, el, empty } from "./dom.ts";
import { drift } from "./drift.ts";
import { explanations } from "./explanations.ts";
import { incidents } from "./incidents.ts";
import { history, inside } from "./models.ts";
import { now, quality, serving } from "./now.ts";
import { board, findings, flow, syntheticMark, title } from "./overview.ts";
import { recordSearch } from "./record.ts";
import { segments } from "./segments.ts";
import { sideTables, ticks } from "./sources.ts";
import { skew } from "./skew.ts";
import { timeline } from "./timeline.ts";

/** `shows` is what it is drawn from. */
type Section = [
  id: string,
  selector: string,
  shows: unknown,
  draw: (dashboard: DashboardData) => Child,
];

/** In the order of an owner's questions: is it well, what happened, who is served badly, and why this answer? */
function sectionsOf(dashboard: DashboardData, hasServer: boolean): Section[] {
  const { model, health, charts, timeZone } = dashboard;
  const versions = model && [model.versions, model.inFocus];
  const minute = Math.floor(dashboard.takenAt / 60_000);
  return [
    ["title", "title", [dashboard.description, syntheticMark(dashboard)], title],
    ["now", "wide", nowOf(dashboard), now],
    ["findings", "wide", [health.findings, health.warnings], findings],
    ["flow", "tiles", [dashboard.flow, model?.refusal, minute], flow],
    ["serving", "card", model && [model.serving, model.moves], serving],
    ["quality", "card", health.quality, quality],
    ["board", "card.wide", dashboard.board, board],
    ["ticks", "card.wide", dashboard.ticks, ticks],
    ["timeline", "card.wide", model && [model.timeline, model.moves, model.champion], timeline],
    ["incidents", "card.wide", dashboard.incidents, incidents],
    ["segments", "card.wide", [health.segments, model?.champion], segments],
    ["record", "card.wide", dashboard.flow.records > 0, () => recordSearch(dashboard, hasServer)],
    ["explanations", "card.wide", model?.explanations, explanations],
    ["drift", "card.wide", [health.rows, health.drift, model?.champion], drift],
    ["tables", "card.wide", dashboard.sideTables, sideTables],
    ["skew", "card.wide", health.skew, skew],
    ["history", "card.wide", versions, history],
    ["inside", "card.wide", versions, inside],
    ...charts.map((chart, index): Section => {
      const alone = index === charts.length - 1 && index % 2 === 0;
      return [
        `chart-${chart.name}`,
        alone ? "card.wide" : "card",
        chart,
        () => ownChart(chart, timeZone),
      ];
    }),
    ["rejects", "card", [dashboard.rejects, minute], rejects],
    ["profile", "card", dashboard.profile, profile],
  ];
}

/** Draws again only the sections whose numbers have changed, and takes nothing from under the viewer's hands. */
export class PageLayout {
  readonly element = el("main");
  /** Whether a section is behind, because text in it is selected. */
  isHeld = false;
  readonly #drawn = new Map<string, { element: HTMLElement; shows: string }>();
  #workload: string | undefined;

  constructor(private readonly hasServer: boolean) {}

  show(dashboard: DashboardData): void {
    if (this.#workload !== dashboard.name) this.#clear(dashboard.name);
    const selection = getSelection();
    this.isHeld = false;
    for (const [id, selector, data, draw] of sectionsOf(dashboard, this.hasServer)) {
      const shows = JSON.stringify(data ?? null);
      const last = this.#drawn.get(id);
      if (last?.shows === shows) continue;
      if (last && selection?.isCollapsed === false && selection.containsNode(last.element, true)) {
        this.isHeld = true;
        continue;
      }
      const element = el(`section.${selector}`, draw(dashboard));
      element.id = id;
      if (last) replaceKeepingPlace(last.element, element);
      else this.element.append(element);
      this.#drawn.set(id, { element, shows });
    }
  }

  /** Shows this in place of a workload. */
  say(text: string): void {
    this.#clear(undefined);
    this.element.append(el("section.wide", empty(text)));
  }

  #clear(workload: string | undefined): void {
    this.#workload = workload;
    this.#drawn.clear();
    this.element.replaceChildren();
  }
}

/** The focus and the scrolling of tables pass to the new section's parts. */
function replaceKeepingPlace(old: HTMLElement, next: HTMLElement): void {
  const focused = old.contains(document.activeElement)
    ? (document.activeElement as HTMLElement).dataset.key
    : undefined;
  const scrolled = [...old.querySelectorAll(".scroll")].map(({ scrollLeft, scrollTop }) => ({
    scrollLeft,
    scrollTop,
  }));
  old.replaceWith(next);
  next.querySelectorAll(".scroll").forEach((box, place) => Object.assign(box, scrolled[place]));
  [...next.querySelectorAll("summary")]
    .find(({ dataset }) => dataset.key === focused)
    ?.focus({ preventScroll: true });
}
