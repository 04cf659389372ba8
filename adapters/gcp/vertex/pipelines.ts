import { PipelineServiceClient } from "@google-cloud/aiplatform";
import type { PipelineRunner, RunStatus, TrainingRun } from "../../../lib/ports/pipeline-runner.ts";
import { type Deployment, locationOf } from "../deployment.ts";
import { CODES, unless } from "../errors.ts";
import { clientOptions, retrying } from "../grpc.ts";
import { GcsBucket } from "../storage.ts";
import { toValue } from "./predictions.ts";

export class VertexPipelines implements PipelineRunner {
  readonly #client: PipelineServiceClient;

  /** `address` is the deployment's own, which the steps are given. */
  constructor(
    private readonly deployment: Deployment,
    private readonly address: string,
  ) {
    this.#client = new PipelineServiceClient(clientOptions("aiplatform", deployment));
  }

  async submit(run: TrainingRun): Promise<void> {
    const { prefix, labels, pipeline } = this.deployment;
    const pipelineJob = {
      displayName: `${prefix}-${run.id}`,
      labels,
      // A template's address cannot be in Storage, so the spec itself is sent.
      pipelineSpec: toValue(JSON.parse(await GcsBucket.text(pipeline!.spec))).structValue,
      runtimeConfig: {
        gcsOutputDirectory: pipeline!.root,
        parameterValues: {
          deployment: { stringValue: this.address },
          run: { stringValue: JSON.stringify(run) },
        },
      },
      serviceAccount: pipeline!.serviceAccount,
    };
    const request = {
      parent: locationOf(this.deployment),
      pipelineJobId: pipelineJob.displayName,
      pipelineJob,
    };
    await unless([CODES.exists], this.#client.createPipelineJob(request, retrying()));
  }

  async status(id: string): Promise<RunStatus | undefined> {
    const name = `${locationOf(this.deployment)}/pipelineJobs/${this.deployment.prefix}-${id}`;
    const [job] =
      (await unless([CODES.notFound], this.#client.getPipelineJob({ name }, retrying()))) ?? [];
    if (!job) return undefined;
    if (job.state === "PIPELINE_STATE_SUCCEEDED") return { state: "succeeded" };
    const failed =
      job.state === "PIPELINE_STATE_FAILED" || job.state === "PIPELINE_STATE_CANCELLED";
    return failed
      ? { state: "failed", error: job.error?.message || "The run was cancelled" }
      : { state: "running" };
  }
}
