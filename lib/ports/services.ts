import type { WorkloadTopology } from "../topology/topology.ts";
import type { Workload } from "../workload/define.ts";
import type { Settings } from "../workload/settings.ts";
import type { Ports } from "./index.ts";

/** One workload with all that it runs on, whether a laptop or a cloud stack. */
export interface Services extends Ports {
  workload: Workload;
  settings: Settings;
  topology: WorkloadTopology;
}

/** Where long work says how far it is, and what the user should know. */
export interface Reporter {
  progress: (text: string) => void;
  warn: (text: string) => void;
}
