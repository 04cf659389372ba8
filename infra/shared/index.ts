import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { pipelineSpec } from "../../lib/topology/pipeline-spec.ts";
import type { Schedule } from "../../lib/topology/topology.ts";
import { digest } from "../../lib/util/hash.ts";
import { type TemplateKind, templateSpec } from "../code/templates.ts";
import type { ComponentArgs } from "../component.ts";
import type { Prepared } from "../prepare.ts";
import { Code, type Shipped } from "./code.ts";
import { Network } from "./network.ts";
import { Project } from "./project.ts";
import { Roles } from "./roles.ts";

/** What all of a stack's workloads use. */
export interface Shared {
  project: Project;
  network: Network;
  roles: Roles;
  code: Code;
  images: Record<"beam" | "training" | "serving", Shipped>;
  templates: Record<TemplateKind, Shipped>;
  pipeline: Shipped;
  functions: Partial<Record<Schedule["handler"], Shipped>>;
  emailChannels: gcp.monitoring.NotificationChannel[];
}

const TRAINING_MACHINE = { cpus: 4, memoryGb: 16 };

export function createShared(
  { names, config, pacing }: Omit<ComponentArgs, "ready">,
  { contexts, sources }: Prepared,
  parent: pulumi.Resource,
): Shared {
  const project = new Project({ names, config, pacing, ready: [] }, parent);
  const place = { names, config, pacing, ready: project.ready };
  const code = new Code(place, parent);
  const images = {
    beam: code.image("beam", contexts.beam),
    training: code.image("training", contexts.training),
    serving: code.image("serving", contexts.serving),
  };
  const json = (name: string, value: object): Shipped =>
    code.text(name, "json", JSON.stringify(value, null, 2));
  return {
    project,
    network: new Network(place, parent),
    roles: new Roles(place, parent),
    code,
    images,
    templates: {
      stream: json("stream-template", templateSpec("stream", images.beam.address)),
      batch: json("batch-template", templateSpec("batch", images.beam.address)),
    },
    pipeline: json(
      "pipeline-spec",
      pipelineSpec(names.resource("training"), images.training.address, TRAINING_MACHINE),
    ),
    functions: Object.fromEntries(
      [...sources].map(([handler, files]) => [handler, code.archive(`${handler}-source`, files)]),
    ),
    emailChannels: [...new Set(config.alertEmails)].map(
      (address) =>
        new gcp.monitoring.NotificationChannel(
          `email-${digest(address).slice(0, 8)}`,
          {
            type: "email",
            displayName: names.resource(address),
            labels: { email_address: address },
            userLabels: names.labels,
          },
          { parent, dependsOn: project.ready },
        ),
    ),
  };
}
