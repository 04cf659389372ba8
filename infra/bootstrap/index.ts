/** A stack of its own, because a deleted identity pool's id cannot be used again for a month. */
import * as gcp from "@pulumi/gcp";
import * as pulumi from "@pulumi/pulumi";
import { UserError } from "../../lib/util/errors.ts";
import { DEPLOYER_ROLES, OPTIONAL_ROLES } from "../deployer.ts";

const project = new pulumi.Config("gcp").require("project");
const repository = new pulumi.Config("millrace-bootstrap").require("repository");
if (!/^[\w.-]+\/[\w.-]+$/.test(repository))
  throw new UserError("repository is wrong. Run: pulumi config set repository OWNER/NAME");

const dependsOn = ["iam", "iamcredentials", "sts", "storage"].map(
  (api) =>
    new gcp.projects.Service(
      `${api}-api`,
      { project, service: `${api}.googleapis.com`, disableOnDestroy: false },
      { retainOnDelete: true },
    ),
);

const state = new gcp.storage.Bucket(
  "state",
  {
    name: `${project}-millrace-state`,
    location: "US",
    uniformBucketLevelAccess: true,
    publicAccessPrevention: "enforced",
    versioning: { enabled: true },
  },
  { dependsOn, protect: true },
);

const pool = new gcp.iam.WorkloadIdentityPool(
  "github",
  { workloadIdentityPoolId: "millrace-github" },
  { dependsOn },
);
const provider = new gcp.iam.WorkloadIdentityPoolProvider("github-actions", {
  workloadIdentityPoolId: pool.workloadIdentityPoolId,
  workloadIdentityPoolProviderId: "actions",
  oidc: { issuerUri: "https://token.actions.githubusercontent.com" },
  attributeMapping: {
    "google.subject": "assertion.sub",
    "attribute.repository": "assertion.repository",
    "attribute.workflow_ref": "assertion.workflow_ref",
  },
  attributeCondition: `assertion.repository == "${repository}"`,
});

/** `who` is the attribute that a workflow's token must have to act as the account. */
function createAccount(
  name: string,
  who: string,
  roles: readonly string[],
  stateRole: string,
): pulumi.Output<string> {
  const account = new gcp.serviceaccount.Account(
    name,
    { accountId: `millrace-${name}` },
    { dependsOn },
  );
  const { member } = account;
  for (const role of roles)
    new gcp.projects.IAMMember(`${name}-${role}`, { project, role: `roles/${role}`, member });
  new gcp.storage.BucketIAMMember(`${name}-state`, { bucket: state.name, role: stateRole, member });
  new gcp.serviceaccount.IAMMember(`${name}-github`, {
    serviceAccountId: account.name,
    role: "roles/iam.workloadIdentityUser",
    member: pulumi.interpolate`principalSet://iam.googleapis.com/${pool.name}/${who}`,
  });
  return account.email;
}

export const WORKLOAD_IDENTITY_PROVIDER = provider.name;
export const PULUMI_BACKEND_URL = pulumi.interpolate`gs://${state.name}`;
// A pull request runs its own code, so it may only look: at the state, the project and Storage's agent.
export const PREVIEW_ACCOUNT = createAccount(
  "previewer",
  `attribute.repository/${repository}`,
  ["browser"],
  "roles/storage.objectViewer",
);
export const DEPLOY_ACCOUNT = createAccount(
  "deployer",
  `attribute.workflow_ref/${repository}/.github/workflows/deploy.yml@refs/heads/main`,
  [...Object.keys(DEPLOYER_ROLES), ...OPTIONAL_ROLES],
  "roles/storage.objectAdmin",
);
