import { once } from "node:events";
import { startDashboard } from "../../dashboard/server.ts";
import { Engine, drive } from "../../engine/engine.ts";
import type { LocalWorkload } from "../../engine/local-workload.ts";
import { hasOwnFeed } from "../../engine/poller.ts";
import { MINUTE } from "../../lib/time/duration.ts";
import { UsageError } from "../../lib/util/errors.ts";
import { hasSetting } from "../../lib/workload/settings.ts";
import { findWorkload, workloadNames } from "../../project/workloads.ts";
import type { Session } from "../session.ts";
import { formatTable } from "../terminal.ts";

export default async function run(
  session: Session,
  given: string[],
  options: { untilIdle?: boolean; port?: number },
): Promise<void> {
  const { terminal } = session;
  const { untilIdle = false } = options;
  const signal = session.stopSignal();
  if (session.options.stack !== undefined)
    return watch(session, session.options.stack, given, options, signal);
  const names = given.length > 0 ? [...new Set(given)] : workloadNames(session.root);
  const engines = (await openAll(session, names)).map(
    (services) =>
      new Engine(services, terminal, {
        polls: (given.length > 0 && !untilIdle) || hasOwnFeed(services),
      }),
  );
  const dashboard = untilIdle
    ? undefined
    : await startDashboard(
        engines.map(({ services }) => services),
        options.port,
      );
  if (dashboard) {
    const inboxes = engines.map(({ services, hasInbox }) => ({
      workload: services.workload.name,
      inbox: hasInbox ? services.inbox.folder : "",
    }));
    terminal.say(
      `${formatTable(inboxes)}\n\nDashboard: ${dashboard.url}\nRunning until Ctrl-C. Drop files in an inbox, or: ${session.command(`publish ${names[0]} FILE`)}`,
    );
  }
  try {
    await drive(engines, { untilIdle, signal, output: terminal });
  } finally {
    await dashboard?.close();
    for (const engine of engines) await engine.close();
  }

  session.failed = untilIdle && engines.some(({ failures }) => failures > 0);
  const workloads = engines.map(
    ({ services, tally: { read, accepted, rejected, duplicates, conflicts, late }, scored }) => ({
      workload: services.workload.name,
      read,
      accepted,
      rejected,
      duplicates,
      conflicts,
      late,
      scored,
    }),
  );
  const busiest = workloads.toSorted((a, b) => b.read - a.read)[0]!;
  const view = busiest.scored > 0 ? "predictions" : "records";
  terminal.result({ workloads }, () => [
    formatTable(workloads),
    `Next: ${session.command(`query ${busiest.workload} "SELECT * FROM ${view} LIMIT 5"`)}`,
  ]);
}

/** A stack runs by itself, so all that is left to do here is to show it. */
async function watch(
  session: Session,
  stack: string,
  given: string[],
  options: { untilIdle?: boolean; port?: number },
  signal: AbortSignal,
): Promise<void> {
  if (options.untilIdle)
    throw new UsageError("With --stack, run only serves the dashboard. Leave --until-idle out.");
  const names =
    given.length > 0
      ? given
      : [
          ...(
            await (await import("../../project/stack.ts")).deploymentsOf(session.root, stack)
          ).keys(),
        ];
  // Each refresh is a set of BigQuery queries, which are billed.
  const dashboard = await startDashboard(
    await Promise.all(names.map((name) => session.open(name))),
    options.port,
    5 * MINUTE,
  );
  session.terminal.result({ url: dashboard.url }, () => [
    `The dashboard of ${stack} is at ${dashboard.url} until Ctrl-C.`,
  ]);
  if (!signal.aborted) await once(signal, "abort");
  await dashboard.close();
}

/** Each `--set` goes to the workloads that have that setting. */
async function openAll(session: Session, names: readonly string[]): Promise<LocalWorkload[]> {
  const assignments = Object.entries(session.assignments());
  const found = await Promise.all(names.map((name) => findWorkload(session.root, name)));
  const unknown = assignments.find(
    ([setting]) => !found.some(({ workload }) => hasSetting(workload, setting)),
  );
  if (unknown && names.length > 1)
    throw new UsageError(`No workload has the setting "${unknown[0]}".`);
  const opened: LocalWorkload[] = [];
  for (const { workload } of found) {
    const own = assignments.filter(
      ([setting]) => names.length === 1 || hasSetting(workload, setting),
    );
    opened.push(await session.openLocal(workload.name, Object.fromEntries(own)));
  }
  return opened;
}
