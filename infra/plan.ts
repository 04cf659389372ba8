import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { parse } from "yaml";
import { UsageError, UserError, messageOf } from "../lib/errors.ts";
import { Platform } from "./platform.ts";

export interface PlannedResource {
  type: string;
  name: string;
  inputs: Record<string, unknown>;
  /** The names of the resources that must exist first. */
  dependsOn: string[];
}

export const DEFAULT_STACK = "dev";
const PLACEHOLDERS = { "gcp:project": "your-project", "gcp:region": "us-central1" };

/** The resources of a stack, from the real program run against Pulumi's mocks. */
export function planStack(root: string, stack: string): Promise<PlannedResource[]> {
  return record(stack, { ...PLACEHOLDERS, ...configOf(root, stack) }, () =>
    Platform.fromConfig("millrace", { root }),
  );
}

/** What Pulumi's engine is told of a resource. The mocks see the same, less its dependencies. */
interface Registration {
  getName(): string;
  getType(): string;
  getDependenciesList(): string[];
}

export async function record(
  stack: string,
  config: Record<string, string>,
  program: () => Promise<unknown>,
): Promise<PlannedResource[]> {
  const resources: PlannedResource[] = [];
  const dependencies = new Map<string, string[]>();
  const mocks: pulumi.runtime.Mocks = {
    newResource({ type, name, inputs, custom }) {
      const given = inputs as Record<string, unknown>;
      if (custom)
        resources.push({
          type,
          name,
          inputs: given,
          dependsOn: dependencies.get(`${type} ${name}`) ?? [],
        });
      return { id: `<id of ${name}>`, state: given };
    },
    call: ({ inputs }) => inputs as Record<string, unknown>,
  };
  await pulumi.runtime.setMocks(mocks, "millrace", stack, false);
  pulumi.runtime.setAllConfig(config);

  const monitor = pulumi.runtime.getMonitor() as unknown as {
    registerResource(request: Registration, done: unknown): unknown;
  };
  const register = monitor.registerResource.bind(monitor);
  monitor.registerResource = (request, done) => {
    const names = request.getDependenciesList().map((urn) => urn.split("::").at(-1)!);
    dependencies.set(`${request.getType()} ${request.getName()}`, names.sort());
    return register(request, done);
  };
  await program();
  await pulumi.runtime.disconnect();
  return resources.sort((a, b) => (a.name < b.name ? -1 : 1));
}

function configOf(root: string, stack: string): Record<string, string> {
  const file = `Pulumi.${stack}.yaml`;
  if (!existsSync(join(root, file))) {
    if (stack === DEFAULT_STACK) return {};
    throw new UsageError(
      `There is no stack "${stack}", since ${file} is missing. Make it with: pulumi stack init ${stack}`,
    );
  }
  try {
    const { config } = (parse(readFileSync(join(root, file), "utf8")) ?? {}) as {
      config?: object | null;
    };
    const entries = Object.entries(config ?? {});
    return Object.fromEntries(
      entries.map(([key, value]) => [
        key,
        typeof value === "string" ? value : JSON.stringify(value),
      ]),
    );
  } catch (error) {
    throw new UserError(`${file} is not valid YAML. ${messageOf(error)}`);
  }
}
