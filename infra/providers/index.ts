/** The dynamic providers. Google's clients are loaded only by the operations that need them. */
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { dynamic } from "@pulumi/pulumi";
import type { ImageBuild } from "../../adapters/gcp/cloud-build.ts";
import type { RunTimeResources } from "../../adapters/gcp/teardown.ts";
import { type GuardedShapes, refusedChanges } from "./schema-changes.ts";

/** None is ever replaced, so `delete` runs only when its resource leaves the stack. */
function provider<Inputs extends object>(
  apply: (inputs: Inputs, last: Inputs | undefined) => Promise<unknown>,
  more: Partial<dynamic.ResourceProvider<Inputs, Inputs>> = {},
): dynamic.ResourceProvider<Inputs, Inputs> {
  return {
    diff: (_, olds, news) =>
      Promise.resolve({ changes: !isDeepStrictEqual({ ...olds }, { ...news }) }),
    create: async (inputs) => (await apply(inputs, undefined), { id: "millrace", outs: inputs }),
    update: async (_, olds, news) => (await apply(news, olds), { outs: news }),
    ...more,
  };
}

const tearDown = async (resources: RunTimeResources): Promise<void> =>
  (await import("../../adapters/gcp/teardown.ts")).tearDown(resources);

export const providers = {
  /** New APIs, agents and grants take effect some time after Google says that they are made. */
  Pause: provider<{ seconds: number }>(({ seconds }) => sleep(seconds * 1000)),

  Image: provider<ImageBuild>(async (build, last) => {
    if (build.image !== last?.image)
      await (await import("../../adapters/gcp/cloud-build.ts")).buildImage(build);
  }),

  /** The project has one, which any stack may have made and none removes. */
  MetadataStore: provider<{ project: string; region: string }>(async (place) =>
    (await import("../../adapters/gcp/vertex/metadata.ts")).ensureMetadataStore(place),
  ),

  SchemaGuard: provider<GuardedShapes>(() => Promise.resolve(), {
    check: (olds, news) =>
      Promise.resolve({
        inputs: news,
        failures: refusedChanges(olds, news).map((reason) => ({
          property: "tables",
          reason,
        })),
      }),
  }),

  /** Removes what run time made, when the workload goes or moves to another place. */
  Teardown: provider<RunTimeResources>(
    async (resources, last) => {
      if (last && (last.endpoint !== resources.endpoint || last.region !== resources.region))
        await tearDown(last);
    },
    { delete: (_, resources) => tearDown(resources) },
  ),
};

export type ProviderName = keyof typeof providers;
