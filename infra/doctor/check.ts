import type { Ask } from "../../adapters/gcp/rest.ts";
import { messageOf } from "../../lib/util/errors.ts";
import type { PlannedResource } from "../plan.ts";

export interface DoctorCheck {
  name: string;
  fix: string;
  /** If it cannot be made at all, that is only a warning. */
  advisory?: boolean;
  /** True, or what is wrong. */
  run(): Promise<true | string>;
}

export interface DoctorResult {
  name: string;
  status: "ok" | "warning" | "failed";
  problem?: string;
  fix?: string;
}

export async function attempt(check: DoctorCheck): Promise<DoctorResult> {
  const { name, fix, advisory } = check;
  try {
    const problem = await check.run();
    return problem === true ? { name, status: "ok" } : { name, status: "failed", problem, fix };
  } catch (error) {
    return {
      name,
      status: advisory ? "warning" : "failed",
      problem: messageOf(error).split("\n")[0]!.replace(/\.$/, ""),
      fix,
    };
  }
}

/** The project that a stack's plan is checked against. */
export interface Subject {
  ask: Ask;
  project: string;
  region: string;
  resources: readonly PlannedResource[];
}
