import { listOf } from "../../lib/util/wording.ts";
import { kindOf } from "../expected-outputs.ts";
import type { DoctorCheck, Subject } from "./check.ts";

interface Policy {
  booleanPolicy?: { enforced?: boolean };
  listPolicy?: { allValues?: string; allowedValues?: string[]; deniedValues?: string[] };
}

/** Whether a list constraint lets a value through. An effective policy has its groups of values written out. */
function allows({ listPolicy = {} }: Policy, value: string): boolean {
  const { allValues, allowedValues, deniedValues = [] } = listPolicy;
  const has = (values: string[]): boolean =>
    values.some((each) => each.replace(/^is:/, "") === value);
  // What lies `under:` a folder cannot be told from here.
  const mayHave = (values: string[]): boolean =>
    has(values) || values.some((each) => each.startsWith("under:"));
  return allValues !== "DENY" && !has(deniedValues) && (!allowedValues || mayHave(allowedValues));
}

/** The organization policies that would refuse a part of the plan. */
export function policyChecks({ ask, project, region, resources }: Subject): DoctorCheck[] {
  const apis = resources.flatMap(({ type, inputs }) =>
    kindOf(type) === "Service" ? [inputs.service as string] : [],
  );
  const check = (
    constraint: string,
    fix: string,
    problem: (policy: Policy) => string | false,
  ): DoctorCheck => ({
    name: `policy ${constraint}`,
    advisory: true,
    fix: `Have a policy administrator run: gcloud resource-manager org-policies ${fix} --project ${project}`,
    run: async () =>
      problem(
        await ask<Policy>("cloudresourcemanager", `v1/projects/${project}:getEffectiveOrgPolicy`, {
          constraint: `constraints/${constraint}`,
        }),
      ) || true,
  });
  const off = (constraint: string, why: string): DoctorCheck =>
    check(
      constraint,
      `disable-enforce ${constraint}`,
      ({ booleanPolicy }) => !!booleanPolicy?.enforced && why,
    );
  const allowing = (constraint: string, values: string[]): DoctorCheck =>
    check(constraint, `allow ${constraint} ${values.join(" ")}`, (policy) => {
      const refused = values.filter((value) => !allows(policy, value));
      return refused.length > 0 && `It refuses ${listOf(refused, "and")}`;
    });
  const encrypted = [
    "storage",
    "bigquery",
    "pubsub",
    "dataflow",
    "aiplatform",
    "artifactregistry",
    "cloudfunctions",
  ];
  return [
    off("iam.disableServiceAccountCreation", "It refuses the stack's service accounts"),
    off("cloudfunctions.requireVPCConnector", "It refuses functions with no VPC connector"),
    allowing("gcp.resourceLocations", [region]),
    allowing(
      "gcp.restrictServiceUsage",
      [...new Set(apis)].filter((api) => !/^(iam|logging|monitoring|workloadidentity)\./.test(api)),
    ),
    ...(resources.some(({ inputs }) => inputs.kmsKeyName)
      ? []
      : [
          allowing(
            "gcp.restrictNonCmekServices",
            encrypted.map((api) => `${api}.googleapis.com`),
          ),
        ]),
    allowing("cloudfunctions.allowedIngressSettings", ["ALLOW_INTERNAL_ONLY"]),

    ...(apis.includes("dataflow.googleapis.com")
      ? [allowing("compute.trustedImageProjects", ["projects/dataflow-service-producer-prod"])]
      : []),
    ...(resources.some(({ name }) => name.endsWith("-scoring-service"))
      ? [allowing("run.allowedIngress", ["all"])]
      : []),
  ];
}
