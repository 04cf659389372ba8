import type { ComponentArgs } from "../component.ts";
import type { PreparedWorkload } from "../prepare.ts";
import type { Shared } from "../shared/index.ts";

export interface WorkloadArgs extends ComponentArgs, PreparedWorkload {
  shared: Shared;
}
