import * as gcp from "@pulumi/gcp";
import * as pulumi from "@pulumi/pulumi";
import { Component, type ComponentArgs } from "../component.ts";
import { DynamicResource } from "../providers/resource.ts";

/** By API, its service agents: the domain of each one's address, and the role that it must have. */
const APIS: Record<string, Record<string, string>> = {
  aiplatform: {
    "gcp-sa-aiplatform": "aiplatform.serviceAgent",
    "gcp-sa-aiplatform-cc": "aiplatform.customCodeServiceAgent",
    "gcp-sa-vertex-mm": "aiplatform.modelMonitoringServiceAgent",
    "gcp-sa-vertex-op": "aiplatform.onlinePredictionServiceAgent",
  },
  artifactregistry: { "gcp-sa-artifactregistry": "artifactregistry.serviceAgent" },
  bigquery: {},
  cloudbuild: { "gcp-sa-cloudbuild": "cloudbuild.serviceAgent" },
  cloudfunctions: { "gcf-admin-robot": "cloudfunctions.serviceAgent" },
  cloudscheduler: { "gcp-sa-cloudscheduler": "cloudscheduler.serviceAgent" },
  compute: {},
  dataflow: { "dataflow-service-producer-prod": "dataflow.serviceAgent" },
  eventarc: { "gcp-sa-eventarc": "eventarc.serviceAgent" },
  iam: {},
  logging: {},
  monitoring: { "gcp-sa-monitoring-notification": "monitoring.notificationServiceAgent" },
  pubsub: { "gcp-sa-pubsub": "pubsub.serviceAgent" },
  run: { "serverless-robot-prod": "run.serviceAgent" },
  storage: {},
  workloadidentity: {},
};
const COMPOSER = { composer: { "cloudcomposer-accounts": "composer.serviceAgent" } };
const WORKBENCH = { notebooks: { "gcp-sa-notebooks": "notebooks.serviceAgent" } };

/** What belongs to the whole project. Other stacks may rely on it, so a destroy leaves it. */
export class Project extends Component {
  readonly ready: pulumi.Resource[];
  readonly number: pulumi.Output<string>;
  readonly storageAgent: pulumi.Output<string>;

  constructor(args: ComponentArgs, parent: pulumi.Resource) {
    super("Project", args, parent);
    const { project, region, composer, workbench } = args.config;
    const apis = { ...APIS, ...(composer && COMPOSER), ...(workbench && WORKBENCH) };
    const services = Object.keys(apis).map(
      (api) =>
        new gcp.projects.Service(
          `${api}-api`,
          { project, service: `${api}.googleapis.com`, disableOnDestroy: false },
          this.kept(),
        ),
    );
    this.number = gcp.organizations.getProjectOutput(
      { projectId: project },
      { parent: this },
    ).number;
    const enabled = this.pause("apis-enabled", Object.keys(apis), services);
    const roles = Object.entries(apis).flatMap(([api, agents]) =>
      this.createAgents(api, agents, enabled),
    );
    const settled = this.pause("agents-ready", apis, roles);
    // Asking for this agent is what makes it.
    this.storageAgent = gcp.storage.getProjectServiceAccountOutput(
      { project },
      { parent: this, dependsOn: [enabled] },
    ).member;
    this.ready = [
      new DynamicResource(
        "MetadataStore",
        "metadata-store",
        { project, region },
        this.after(settled),
      ),
    ];
    this.registerOutputs();
  }

  agent(domain: string): pulumi.Output<string> {
    return pulumi.interpolate`serviceAccount:service-${this.number}@${domain}.iam.gserviceaccount.com`;
  }

  /** An agent that is made on request, rather than on first use, gets no role by itself. */
  private createAgents(
    api: string,
    agents: Record<string, string>,
    enabled: pulumi.Resource,
  ): pulumi.Resource[] {
    if (Object.keys(agents).length === 0) return [];
    const parent = pulumi.interpolate`projects/${this.number}/locations/global/serviceProducers/${api}.googleapis.com`;
    const made = new gcp.iam.WorkloadIdentityServiceAgent(
      `${api}-agents`,
      { parent },
      this.kept(enabled),
    );
    return Object.entries(agents).map(
      ([domain, role]) =>
        new gcp.projects.IAMMember(
          `${domain}-role`,
          { project: this.args.config.project, role: `roles/${role}`, member: this.agent(domain) },
          this.kept(made),
        ),
    );
  }

  private kept(...resources: pulumi.Resource[]): pulumi.CustomResourceOptions {
    return { ...this.after(...resources), retainOnDelete: true };
  }
}
