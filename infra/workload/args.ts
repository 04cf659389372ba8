import type { Place } from "../component.ts";
import type { PreparedWorkload } from "../prepare.ts";
import type { Shared } from "../shared/index.ts";

export interface WorkloadArgs extends Place, PreparedWorkload {
  shared: Shared;
}
