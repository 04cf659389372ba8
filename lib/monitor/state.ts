import type { ObjectStore } from "../ports/object-store.ts";
import { StoredState } from "../ports/stored-state.ts";
import { elapsedSince } from "../time/data-clock.ts";
import { isDrift, type Measure, type Report } from "./report.ts";

/** A drift that has lasted through every check since it was noticed. Times are the data's. */
export interface Drift {
  version: string;
  since: string;
  noticed: string;
  message: string;
  /** Values have gone missing too. That is a fault to mend, and no world to learn. */
  faulty: boolean;
}

/** The last measures of the aggregates' skew, with when they were taken by both clocks. */
export interface SkewReading {
  version: string;
  dataTime: number;
  wallTime: number;
  measures: Measure[];
}

export interface MonitorState {
  drift: Drift | null;
  skew?: SkewReading | undefined;
}

export function monitorState(models: ObjectStore): StoredState<MonitorState> {
  return new StoredState<MonitorState>(models, "state/monitor.json", {
    drift: null,
  });
}

/** The champion's drift after `report`. Too few rows to tell leave it as it was. */
export function driftAfter(
  earlier: Drift | null,
  report: Report,
  champion: string | null,
): Drift | null {
  // A drift that was noticed at a time which the clock has since come back from starts afresh.
  const isPast =
    earlier &&
    elapsedSince(Date.parse(earlier.noticed), Date.parse(report.window.to)) !== undefined;
  const lasting = isPast && earlier.version === champion ? earlier : null;
  const own = report.measures.filter((measure) => measure.version === champion && isDrift(measure));
  if (champion === null || own.length === 0) return lasting;
  const breaches = own
    .filter(({ severity }) => severity > 1)
    .sort((a, b) => b.severity - a.severity);
  if (!breaches[0]) return null;
  const { from, to } = report.window;
  return {
    version: champion,
    since: breaches.find(({ since }) => since)?.since ?? lasting?.since ?? from,
    noticed: lasting?.noticed ?? to,
    message: breaches[0].message,
    faulty: report.findings.some(({ check, version }) => check === "nulls" && version === champion),
  };
}
