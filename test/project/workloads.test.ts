import { readFileSync, readdirSync } from "node:fs";

import { join } from "node:path";
import { expect, test } from "vitest";
import { bundleDefinition } from "../../project/compile.ts";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { findWorkload, workloadNames } from "../../project/workloads.ts";
import { scratch, write } from "../support/files.ts";

const source = (field) => `import { defineWorkload, z } from "millrace";

export default defineWorkload({ name: "mine", input: z.object({ ${field} }) });`;

function project(text) {
  const root = scratch();
  write(text, "workloads/mine/index.ts", root);
  return root;
}

test("a project's own workloads are found, with the shipped ones behind them", async () => {
  const root = project(source("size: z.int()"));
  expect(workloadNames(root)).toEqual(["mine"]);
  expect(workloadNames(scratch())).toContain("credit-risk");
  expect((await findWorkload(root, "mine")).workload.input[0]).toMatchObject({
    name: "size",
    type: "integer",
  });
  await expect(findWorkload(root, "mien")).rejects.toThrow(/no workload "mien".*mine/);
});

test.each([
  [source("size: z.int("), /index\.ts:3: /],
  [source("Size: z.int()"), /index\.ts:3: The field name "Size"/],
  ["export const workload = 1;", /must have: export default defineWorkload/],
])("a broken definition is pointed at: %#", (text, message) =>
  expect(findWorkload(project(text), "mine")).rejects.toThrow(message),
);

test("a definition compiles to the same bytes from any folder", async () => {
  const bundle = () =>
    bundleDefinition(join(project(source("size: z.int()")), "workloads/mine/index.ts"));
  expect((await bundle()) === (await bundle())).toBe(true);
});

test("no code outside workloads/ names a workload or one of its own fields", async () => {
  const names = [];
  for (const name of workloadNames(PACKAGE_ROOT)) {
    const { workload } = await findWorkload(PACKAGE_ROOT, name);
    names.push(
      name,
      ...[...workload.input, ...workload.outcome]
        .map((field) => field.name)
        .filter((field) => field.includes("_")),
    );
  }
  const files = ["cli", "dataflow", "functions", "infra", "lib", "training"]
    .flatMap((folder) =>
      readdirSync(join(PACKAGE_ROOT, folder), { recursive: true }).map((file) =>
        join(folder, file),
      ),
    )
    .filter((file) => /\.(ts|py)$/.test(file));
  const pattern = new RegExp(`\\b(${names.join("|")})\\b`);
  expect(
    files.filter((file) => pattern.test(readFileSync(join(PACKAGE_ROOT, file), "utf8"))),
  ).toEqual([]);
});
