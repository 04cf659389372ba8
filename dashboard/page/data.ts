import type { DashboardData } from "../data.ts";
import type { FieldProfile } from "../queries/profile.ts";
import {
  type Child,
  command,
  el,
  empty,
  foldable,
  heading,
  htmlTable,
  meter,
  pill,
} from "./dom.ts";
import { count, exact, moment, whole } from "./format.ts";

/** Trouble that has not come again for so long is shown as old. */
const OLD = 86_400_000;

export function rejects(dashboard: DashboardData): Child {
  const { name, rejects, takenAt, timeZone } = dashboard;
  if (!rejects[0]) return [heading("Rejects"), empty("Nothing has been rejected.")];
  const most = rejects[0].count;
  return [
    heading(
      "Rejects",
      "Only the workload's fields are shown. The command rejects gives whole rows",
    ),
    rejects.map(({ reason, count, first, last, samples }, rank) => {
      const isOld = takenAt - last > OLD;
      const dates = [...new Set([first, last].map((time) => moment(time, timeZone)))].join(" to ");
      return foldable(
        `${name} rejects ${reason}`,
        rank === 0 && !isOld,
        el(
          "summary",
          el("span", reason, " ", el("small", dates), " ", isOld && pill("old", "plain")),
          el("b", whole(count)),
          meter(count / most, isOld ? "plain" : "warn"),
        ),
        samples.map(({ origin, line, detail, fields }) =>
          el(
            ".sample",
            el("small", `${origin}${line ? `, line ${line}` : ""}: ${detail}`),
            fields !== "" && el("pre", fields),
          ),
        ),
      );
    }),
    el(".next", el("span", "After changing a rule:"), command(dashboard, `replay ${name}`)),
    el(
      "p.note",
      "A row that you correct and send again is a new record. Its reject stays here, as it came.",
    ),
  ];
}

function values({ spread, levels, isEstimate }: FieldProfile): Child {
  const mark = isEstimate && "≈ ";
  if (spread)
    return [
      mark,
      el("small", `${exact(spread[0]!)} … `),
      exact(spread[1]!),
      el("small", ` … ${exact(spread[2]!)}`),
    ];
  return (
    levels &&
    el("span.wraps", mark, levels.commonest, el("small", ` (${count(levels.distinct, "value")})`))
  );
}

export function profile({ profile }: DashboardData): Child {
  if (profile.length === 0)
    return [heading("The data"), empty("Each field's values will show here.")];
  const unused = profile.filter(({ filled }) => filled === 0).map(({ name }) => name);
  return [
    heading(
      "The data",
      `The median between the 1st and 99th percentile, or the commonest value${profile[0]!.isEstimate ? ". BigQuery estimates these" : ""}`,
    ),
    htmlTable(
      ["field", "missing>", "values>"],
      profile
        .filter(({ filled }) => filled > 0)
        .map((field) => [
          [field.name, field.role !== "input" && el("small.role", ` ${field.role}`)],
          field.gaps === 0 ? el("small", "none") : whole(field.gaps),
          values(field),
        ]),
    ),
    unused.length > 0 && el("p.note", `Always empty: ${unused.join(", ")}`),
  ];
}
