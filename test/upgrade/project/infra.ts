import { Platform, type WorkloadOutputs } from "millrace/infra";

const platform: Platform = await Platform.fromConfig("millrace", { root: ".", protect: false });

export const workloads: Record<string, WorkloadOutputs> = platform.workloads;
