import type { DashboardData } from "../data.ts";
import { type Child, el, empty, foldable, heading, pill } from "./dom.ts";
import { moment } from "./format.ts";

export function incidents({ name, incidents, timeZone }: DashboardData): Child {
  if (incidents.length === 0) return [heading("Incidents"), empty("No alert has been raised.")];
  return [
    heading("Incidents", "Newest first, by the wall clock"),
    incidents.map(({ id, title, pages, began, ended, times, steps }, place) =>
      foldable(
        `${name} ${id}`,
        place === 0 || ended === null,
        el(
          "summary.incident",
          el("time", moment(began, timeZone)),
          el("b", title, times > 1 && el("small", ` ${times} times`)),
          ended
            ? pill(`ended ${moment(ended, timeZone)}`, "plain")
            : pill("open", pages ? "bad" : "warn"),
        ),
        el(
          "ol.moves",
          steps.map(({ at, text }) =>
            el("li", el("time", moment(at, timeZone)), el("span", text.replace(/\.?$/, "."))),
          ),
        ),
      ),
    ),
  ];
}
