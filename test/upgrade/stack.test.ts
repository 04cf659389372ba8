// Release 1 brings a stack up on the real Pulumi engine, and the current code takes its state over.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { openStack } from "../cloud/world/pulumi.ts";
import { leaveRunTimeResources } from "../cloud/world/run-time.ts";
import { World } from "../cloud/world/world.ts";
import { scratch } from "../support/files.ts";
import { projectOnRelease, upgrade } from "./release.ts";

const EVERYTHING = {
  "millrace:workloads": ["parcels", "applicants", "boiler"].concat([
    "credit-risk",
    "subway-headway",
    "taxi-demand",
    "taxi-duration",
    "taxi-trips",
  ]),
  "millrace:composer": true,
  "millrace:workbench": true,
  "millrace:modelMonitoring": true,
  "millrace:alertEmails": ["team@example.com"],
};

/** A stack that release 1 has brought up and used, opened again with the current code. */
async function upgradedStack(config) {
  const world = new World();
  const root = projectOnRelease(scratch());
  const { Platform } = await import(
    pathToFileURL(join(root, "node_modules/millrace/dist/infra/platform.js")).href
  );
  const old = await openStack(world, "dev", config, { root, platform: Platform });
  const outputs = (await old.up()).outputs.workloads.value;
  const endpoint = await leaveRunTimeResources(world, old, outputs.parcels.deployment);
  const stack = await openStack(world, "dev", config, {
    root: upgrade(root),
    backend: old.backend,
  });
  return { world, stack, outputs, endpoint };
}

let whole;
beforeAll(async () => void (whole = await upgradedStack(EVERYTHING)));

test("a preview deletes nothing, and replaces only shipped code", async () => {
  const code = new Set(whole.world.all("BucketObject").map(({ name }) => `replace ${name}`));
  const changes = await whole.stack.changes();
  expect(changes.filter((step) => !/^(create|update) /.test(step) && !code.has(step))).toEqual([]);
});

test("an up keeps the outputs and the traffic split, and leaves nothing to change", async () => {
  const { stack, outputs, endpoint, world } = whole;
  const after = (await stack.up()).outputs.workloads.value;
  // A deployment's address holds the hash of its content.
  for (const [name, before] of Object.entries(outputs))
    expect(after[name]).toMatchObject({ ...before, deployment: expect.stringMatching(/^gs:/) });
  expect((await endpoint.deployments()).map(({ traffic }) => traffic)).toEqual([90, 10]);
  expect(await stack.changes()).toEqual([]);
  expect(world.findings).toEqual([]);
  await world.close();
});

test("the dynamic providers in release 1's state still delete", async () => {
  const { world, stack } = await upgradedStack({ "millrace:workloads": ["parcels"] });
  expect(world.serving.models.size).toBeGreaterThan(0);
  await stack.destroy();
  expect(world.leftovers()).toEqual([]);
  await world.close();
});
