import { MINUTE } from "../../lib/time/duration.ts";
import { withRetries } from "./deadline.ts";
import { unless } from "./errors.ts";
import { connectRest } from "./rest.ts";

export interface CustomRole {
  project: string;
  /** It ends in a hash of the permissions, so a role never changes and stacks can share it. */
  roleId: string;
  permissions: string[];
}

/** It is never deleted, since a deleted role's id cannot be used again for weeks. */
export async function ensureRole({ project, roleId, permissions }: CustomRole): Promise<void> {
  const ask = await connectRest();
  const role = { title: roleId, stage: "GA", includedPermissions: permissions };
  await withRetries("Creating a role", 2 * MINUTE, () =>
    unless([409], ask("iam", `v1/projects/${project}/roles`, { roleId, role })),
  );
}
