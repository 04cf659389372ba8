import { type Ask, connectRest } from "../../adapters/gcp/rest.ts";
import { projectChecks } from "../../infra/doctor/project.ts";
import { type PlannedResource, planStack } from "../../infra/plan.ts";
import { DEFAULT_STACK, configOf } from "../../infra/stack-file.ts";
import { messageOf } from "../../lib/util/errors.ts";
import { findInterpreter } from "../../training/python.ts";
import { runProgram } from "../../training/subprocess.ts";
import type { Session } from "../session.ts";

export interface Check {
  name: string;
  fix: string;
  /** If it cannot be made at all, that is only a warning. */
  advisory?: boolean;
  /** True, or what is wrong. */
  run(): Promise<true | string>;
}

interface Result {
  name: string;
  status: "ok" | "warning" | "failed";
  problem?: string;
  fix?: string;
}

async function attempt(check: Check): Promise<Result> {
  const { name, fix, advisory } = check;
  try {
    const problem = await check.run();
    return problem === true ? { name, status: "ok" } : { name, status: "failed", problem, fix };
  } catch (error) {
    return {
      name,
      status: advisory ? "warning" : "failed",
      problem: messageOf(error).split("\n")[0]!.replace(/\.$/, ""),
      fix,
    };
  }
}

export default async function doctor(session: Session): Promise<void> {
  const { stack = DEFAULT_STACK } = session.options;
  const { "gcp:project": project, "gcp:region": region } = configOf(session.root, stack);
  const checks: Result[] = [];
  const passes = async (check: Check): Promise<boolean> =>
    checks[checks.push(await attempt(check)) - 1]!.status === "ok";
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);

  await passes({
    name: "Node",
    fix: "Install Node 20.19 or later",
    run: () => Promise.resolve(major * 100 + minor >= 2019 || `This is ${process.version}`),
  });
  await passes({
    name: "Python",
    fix: "Install Python 3.11 or later, to train on this machine",
    run: async () => !!(await findInterpreter()) || "None was found",
  });
  await passes({
    name: "Pulumi",
    fix: "Install it: https://www.pulumi.com/docs/install/",
    run: async () => (await runProgram("pulumi", ["version"])).ok || "It was not found",
  });

  let resources: PlannedResource[] = [];
  let ask: Ask | undefined;
  const configured = await passes({
    name: `the config of ${stack}`,
    fix: `Run: pulumi config set --stack ${stack} KEY VALUE`,
    async run() {
      resources = await planStack(session.root, stack);
      return (!!project && !!region) || `gcp:${project ? "region" : "project"} is not set`;
    },
  });
  // Nothing is asked of Google until there is a project to ask about.
  if (configured)
    await passes({
      name: "credentials",
      fix: "Run: gcloud auth application-default login",
      run: async () => !!(ask = await connectRest()) || "There are none",
    });
  if (ask)
    checks.push(
      ...(await Promise.all(
        projectChecks({ ask, project: project!, region: region!, resources }).map(attempt),
      )),
    );

  session.failed = checks.some(({ status }) => status === "failed");
  session.output.result({ ok: !session.failed, checks }, () => [
    checks
      .map(
        ({ name, status, problem, fix }) =>
          `${status.padEnd(8)}${name}${problem ? `: ${problem}.\n        ${fix}` : ""}`,
      )
      .join("\n"),
    !session.failed && `Next: pulumi up --stack ${stack}`,
  ]);
}
