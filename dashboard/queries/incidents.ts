import { policyOf, severityOf } from "../../lib/monitor/policies.ts";
import type { HistoryEvent } from "../../lib/stored/schemas/loop.ts";
import { HOUR } from "../../lib/time/duration.ts";

export interface Incident {
  id: string;
  title: string;
  pages: boolean;
  /** By the wall clock. */
  began: string;
  ended: string | null;
  /** How often it was raised. An alert that ends and soon comes back is one incident. */
  times: number;
  /** What was done about it, or why nothing was. */
  steps: Pick<HistoryEvent, "at" | "text">[];
}

const INCIDENTS_SHOWN = 30;
const SOON = 6 * HOUR;

interface Episode {
  place: number;
  end: HistoryEvent | undefined;
  times: number;
}

function episodesIn(events: readonly HistoryEvent[]): Episode[] {
  const episodes: Episode[] = [];
  const lastOf = new Map<string | undefined, Episode>();
  events.forEach((event, place) => {
    if (event.kind !== "alert") return;
    const last = lastOf.get(event.alert);
    if (event.ended) {
      if (last) last.end ??= event;
    } else if (
      last?.end &&
      events[last.place]!.text === event.text &&
      Date.parse(event.at) - Date.parse(last.end.at) < SOON
    ) {
      last.end = undefined;
      last.times++;
    } else {
      episodes.push({ place, end: undefined, times: 1 });
      lastOf.set(event.alert, episodes.at(-1)!);
    }
  });
  return episodes;
}

/** Each alert, newest first, with the runs that began while it was open and what became of their versions. */
export function incidentsIn(events: readonly HistoryEvent[]): Incident[] {
  return episodesIn(events)
    .slice(-INCIDENTS_SHOWN)
    .map(({ place, end, times }) => {
      const { id, at, text, alert = "" } = events[place]!;
      const later = events.slice(place + 1);
      const meanwhile = end ? later.slice(0, later.indexOf(end)) : later;
      const steps =
        policyOf(alert)?.action === "retrain"
          ? stepsOf(meanwhile, later, at)
          : [{ at, text: "No run starts for this. It needs a person" }];
      return {
        id,
        title: text,
        pages: severityOf(alert) === "page",
        began: at,
        ended: end?.at ?? null,
        times,
        steps,
      };
    })
    .reverse();
}

function stepsOf(
  meanwhile: readonly HistoryEvent[],
  later: readonly HistoryEvent[],
  began: string,
): Incident["steps"] {
  const runs = new Set(meanwhile.flatMap(({ run }) => run ?? []));
  const versions = new Set(
    later.flatMap(({ run, version }) => (run && runs.has(run) && version) || []),
  );
  const refusal = meanwhile.find(({ kind, run }) => kind === "run" && run === undefined);
  // A version's story ends once it has been put in service or turned down.
  const settled = new Set<string>();
  const steps = later.filter((event) => {
    const { kind, run, version, text } = event;
    if (kind !== "model") return event === refusal || (run !== undefined && runs.has(run));
    if (
      !version ||
      !versions.has(version) ||
      (settled.has(version) && !text.includes("rolled back"))
    )
      return false;
    if (!text.includes("as a canary")) settled.add(version);
    return true;
  });
  return steps.length > 0
    ? steps.map(({ at, text }) => ({ at, text }))
    : [{ at: began, text: "No run has started" }];
}
