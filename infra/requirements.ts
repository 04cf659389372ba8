import type * as pulumi from "@pulumi/pulumi";

/** What a platform needs of its project. With `manageProject: false` someone else must provide it. */
export interface ProjectRequirements {
  apis: string[];
  customRoles: { roleId: string; permissions: readonly string[] }[];
  grants: { role: string; member: pulumi.Input<string>; condition?: string }[];
}
