import { FlexTemplatesServiceClient } from "@google-cloud/dataflow";
import type { BatchRunner, InboxObject } from "../../lib/ports/batch-runner.ts";
import type { Deployment } from "./deployment.ts";
import { CODES, unless } from "./errors.ts";
import { clientOptions, retrying } from "./grpc.ts";

export class DataflowBatches implements BatchRunner {
  readonly #client: FlexTemplatesServiceClient;

  constructor(private readonly deployment: Deployment) {
    this.#client = new FlexTemplatesServiceClient(clientOptions("dataflow", deployment));
  }

  async launch(id: string, files: readonly InboxObject[]): Promise<void> {
    const { project, region, prefix, labels, batch } = this.deployment;
    const launchParameter = {
      jobName: `${prefix}-batch-${id}`,
      containerSpecGcsPath: batch!.template,
      parameters: {
        ...batch!.parameters,
        files: JSON.stringify(files.map(({ name, generation }) => ({ name, generation }))),
      },
      environment: { ...batch!.environment, additionalUserLabels: labels },
    };
    // Two active jobs cannot share a name.
    await unless(
      [CODES.exists],
      this.#client.launchFlexTemplate(
        { projectId: project, location: region, launchParameter },
        retrying(),
      ),
    );
  }
}
