import type { JobsV1Beta3Client, protos } from "@google-cloud/dataflow";
import { unlessDisabled } from "./errors.ts";
import { retrying } from "./grpc.ts";

export type Job = protos.google.dataflow.v1beta3.IJob;

/** A region's Dataflow jobs that have not ended. A project with only serverless stacks has the API off, and so none. */
export async function activeJobs(
  client: JobsV1Beta3Client,
  { project, region }: { project: string; region: string },
): Promise<Job[]> {
  const request = { projectId: project, location: region, filter: "ACTIVE" as const };
  return (await unlessDisabled(client.listJobs(request, retrying())))?.[0] ?? [];
}
