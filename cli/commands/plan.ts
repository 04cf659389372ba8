import { DEFAULT_STACK, planStack } from "../../infra/plan.ts";
import { count } from "../../lib/words.ts";
import { formatTable } from "../output.ts";
import type { Session } from "../session.ts";

export default async function plan(session: Session): Promise<void> {
  const { stack = DEFAULT_STACK } = session.options;
  const resources = await planStack(session.root, stack);
  session.output.result({ resources, monthlyCost: null }, () => [
    formatTable(
      resources.map(({ type, name, dependsOn }) => ({
        resource: name,
        type: type.replace(/\/\w+:/, ":"),
        after: dependsOn.length > 2 ? count(dependsOn.length, "resource") : dependsOn.join(", "),
      })),
    ),
    `The stack ${stack} has ${count(resources.length, "resource")}. Their cost is not estimated yet.`,
    `Next: pulumi preview --stack ${stack}`,
  ]);
}
