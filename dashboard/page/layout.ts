import type { Snapshot } from "../snapshot.ts";
import { ownChart } from "./charts.ts";
import { profile, rejects } from "./data.ts";
import { type Child, el } from "./dom.ts";
import { drift } from "./drift.ts";
import { history, inside } from "./models.ts";
import { board, findings, flow, title } from "./overview.ts";
import { timeline } from "./timeline.ts";

/** `shows` is what it is drawn from. */
type Section = [id: string, selector: string, shows: unknown, draw: (snapshot: Snapshot) => Child];

function sectionsOf(snapshot: Snapshot): Section[] {
  const { model, report, charts, timeZone } = snapshot;
  const versions = model && [model.versions, model.moves];
  return [
    ["title", "title", snapshot, title],
    ["flow", "tiles", snapshot, flow],
    ["findings", "wide", snapshot, findings],
    ["board", "card.wide", snapshot.board, board],
    ["timeline", "card.wide", model && [model.timeline, model.moves], timeline],
    [
      "drift",
      "card.wide",
      [report.rows, report.measures.filter(({ distribution }) => distribution)],
      drift,
    ],
    ["history", "card", versions, history],
    ["inside", "card", versions, inside],
    ...charts.map((chart, index): Section => {
      const alone = index === charts.length - 1 && index % 2 === 0;
      return [
        `chart-${chart.name}`,
        alone ? "card.wide" : "card",
        chart,
        () => ownChart(chart, timeZone),
      ];
    }),
    ["rejects", "card", snapshot.rejects, rejects],
    ["profile", "card", snapshot.profile, profile],
  ];
}

/** Draws again only the sections whose numbers have changed, so that the rest keep their state. */
export class Layout {
  readonly element = el("main");
  readonly #drawn = new Map<string, { element: HTMLElement; shows: string }>();

  show(snapshot: Snapshot): void {
    for (const [id, selector, data, draw] of sectionsOf(snapshot)) {
      const [shows, last] = [JSON.stringify(data), this.#drawn.get(id)];
      if (last?.shows === shows) continue;
      const element = el(`section.${selector}`, draw(snapshot));
      element.id = id;
      if (last) last.element.replaceWith(element);
      else this.element.append(element);
      this.#drawn.set(id, { element, shows });
    }
  }

  clear(): void {
    this.#drawn.clear();
    this.element.replaceChildren();
  }
}
