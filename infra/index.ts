import { Platform } from "./platform.ts";

const platform = await Platform.fromConfig("millrace");

export const workloads = platform.workloads;
