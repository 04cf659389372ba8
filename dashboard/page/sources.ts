import type { DashboardData } from "../data.ts";
import { type Child, el, empty, heading, htmlTable, pill } from "./dom.ts";
import { figure, moment, whole } from "./format.ts";

export function sideTables({ sideTables: tables, timeZone }: DashboardData): Child {
  if (tables.length === 0) return null;
  return [
    heading("Side tables"),
    htmlTable(
      ["table", "rows>", "newest row>"],
      tables.map(({ name, rows, newest, isStale, matches, isUnmatched }) => [
        [
          el(
            "div",
            el("b", name),
            " ",
            isStale && pill("silent", "bad"),
            " ",
            isUnmatched && pill("fewer matches", "bad"),
          ),
          el(
            "small.wraps",
            matches ? `${matches}.` : "Matches have not been measured on live records yet.",
          ),
        ],
        whole(rows),
        el("span.wraps", newest === null ? "none" : moment(newest, timeZone, true)),
      ]),
    ),
  ];
}

export function ticks({ ticks, timeZone }: DashboardData): Child {
  if (!ticks) return null;
  if (!ticks.recent[0])
    return [
      heading("Ticks"),
      empty("No tick has been scored yet. Those before the first model are history."),
    ];
  return [
    heading(
      "Ticks",
      `The top entities are those of ${moment(ticks.recent[0].time, timeZone, true)}`,
    ),
    el(
      ".explanations",
      htmlTable(
        ["tick", "entities>", "mean prediction>"],
        ticks.recent.map(({ time, entities, mean }) => [
          moment(time, timeZone, true),
          whole(entities),
          figure(mean),
        ]),
      ),
      htmlTable(
        ["rank>", "entity", "prediction>"],
        ticks.top.map(({ entity, prediction }, place) => [
          String(place + 1),
          entity,
          figure(prediction),
        ]),
      ),
    ),
  ];
}
