import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { UserError } from "../lib/errors.ts";

const stackConfig = z.object({
  /** None runs every workload of the project. */
  workloads: z.array(z.string()).default([]),
  /** Whether destroying the stack must refuse to delete tables and buckets that hold data. */
  protectData: z.boolean().default(false),
});

export type StackConfig = z.output<typeof stackConfig> & { project: string; region: string };

/** Reads and checks the stack's config before anything is made. */
export function readStackConfig(): StackConfig {
  const config = new pulumi.Config("millrace");
  const given = Object.fromEntries(
    Object.keys(stackConfig.shape).map((key) => [key, parsed(config.get(key))]),
  );
  const result = stackConfig.safeParse(given);
  if (!result.success) {
    const { path, message } = result.error.issues[0]!;
    throw new UserError(
      `millrace:${path.join(".")} is wrong. ${message}. Change it in Pulumi.${pulumi.getStack()}.yaml.`,
    );
  }
  return {
    ...result.data,
    project: requireGcp("project", "PROJECT_ID"),
    region: requireGcp("region", "us-central1"),
  };
}

function parsed(text: string | undefined): unknown {
  try {
    return text === undefined ? undefined : JSON.parse(text);
  } catch {
    return text;
  }
}

function requireGcp(key: string, example: string): string {
  const value = new pulumi.Config("gcp").get(key);
  if (value) return value;
  throw new UserError(`gcp:${key} is not set. Run: pulumi config set gcp:${key} ${example}`);
}
