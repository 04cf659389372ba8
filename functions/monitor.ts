import { checkWindow } from "../lib/monitor/check.ts";
import { alertPoliciesOf, flag } from "../lib/monitor/policies.ts";
import { DRIFT_CHECKS, HEALTH_CHECKS, type Report } from "../lib/monitor/report.ts";
import { driftAfter, monitorState } from "../lib/monitor/state.ts";
import type { Gauge } from "../lib/ports/metric-sink.ts";
import type { Services } from "../lib/ports/services.ts";
import { inServiceOf } from "../lib/rollout/in-service.ts";
import { type RolloutState, rolloutState } from "../lib/rollout/state.ts";

/** Checks the newest window and writes the gauges that the alert policies watch. */
export async function monitor(services: Services): Promise<Report> {
  const { models, metrics, workload } = services;
  const rollout = await rolloutState(models).read();
  const report = await checkWindow(services, inServiceOf(rollout));
  await monitorState(models).update(({ drift }) => ({
    drift: driftAfter(drift, report, rollout.champion),
    checkedTo: report.window.to,
  }));
  const watched = new Set(alertPoliciesOf(workload).map(({ name }) => name));
  await metrics.write(gaugesOf(report, rollout).filter(({ name }) => watched.has(name)));
  return report;
}

/** Only the champion's drift counts: that of a version it has replaced is already dealt with. */
function gaugesOf({ measures, window }: Report, { champion, moves }: RolloutState): Gauge[] {
  const current = measures
    .filter(({ version = champion }) => version === champion)
    .sort((a, b) => b.severity - a.severity);
  const gauges = [...DRIFT_CHECKS, ...HEALTH_CHECKS].map((name) => {
    const worst = current.find(({ check }) => check === name);
    return { name, value: worst?.severity ?? 0, note: worst?.message };
  });
  const undone = moves.findLast(
    ({ to, byHand, dataTime }) => to === "rolled-back" && !byHand && dataTime > window.from,
  );
  return [...gauges, flag("rolled-back", undone && `${undone.version}: ${undone.reason}`)];
}
