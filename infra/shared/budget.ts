import * as gcp from "@pulumi/gcp";
import * as pulumi from "@pulumi/pulumi";
import type { ComponentArgs } from "../component.ts";
import type { Project } from "./project.ts";

/** A budget takes only email channels, and at most five. The billing account's administrators are told too. */
export function createBudget(
  { names, config, platform, ready }: ComponentArgs,
  project: Project,
  emails: pulumi.Input<string>[],
): void {
  const { billingAccount, amount } = config.budget!;
  new gcp.billing.Budget(
    names.logical("budget"),
    {
      billingAccount,
      displayName: names.resource("budget", 60),
      amount: { specifiedAmount: { units: String(amount) } },
      budgetFilter: {
        projects: [pulumi.interpolate`projects/${project.number}`],
        labels: { "millrace-stack": names.labels["millrace-stack"]! },
      },
      thresholdRules: [0.5, 0.9, 1].map((thresholdPercent) => ({ thresholdPercent })),
      ...(emails.length > 0 && {
        allUpdatesRule: { monitoringNotificationChannels: emails.slice(0, 5) },
      }),
    },
    { parent: platform, dependsOn: ready },
  );
}
