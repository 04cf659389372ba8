import { checkStack } from "../../infra/doctor/index.ts";
import { DEFAULT_STACK } from "../../infra/stack-file.ts";
import type { Session } from "../session.ts";

export default async function doctor(session: Session): Promise<void> {
  const { stack = DEFAULT_STACK } = session.options;
  const checks = await checkStack(session.root, stack);
  session.failed = checks.some(({ status }) => status === "failed");
  session.terminal.result({ ok: !session.failed, checks }, () => [
    checks
      .map(
        ({ name, status, problem, fix }) =>
          `${status.padEnd(8)}${name}${problem ? `: ${problem}.\n        ${fix}` : ""}`,
      )
      .join("\n"),
    !session.failed && `Next: pulumi up --stack ${stack}`,
  ]);
}
