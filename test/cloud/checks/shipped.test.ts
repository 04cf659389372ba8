import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pipelineSpec } from "../../../lib/topology/pipeline-spec.ts";
import { PACKAGE_ROOT } from "../../../project/paths.ts";
import { write } from "../../support/files.ts";
import { actionlint, checkersPython } from "../world/tools.ts";

test("kfp loads the pipeline spec, and finds its inputs and steps", async () => {
  const spec = write(
    JSON.stringify(pipelineSpec("millrace-dev-training", "image:1", { cpus: 4, memoryGb: 16 })),
    "spec.yaml",
  );
  const load =
    "import sys, kfp; c = kfp.components.load_component_from_file(sys.argv[1]); print(*sorted(c.required_inputs), *sorted(c.pipeline_spec.root.dag.tasks))";
  expect(
    execFileSync(await checkersPython(), ["-c", load, spec], { encoding: "utf8" }).trim(),
  ).toBe("deployment run evaluate extract prepare register tune");
});

test("actionlint passes the workflows", () => {
  const folder = join(PACKAGE_ROOT, ".github/workflows");
  expect(
    execFileSync(
      actionlint(),
      readdirSync(folder).map((name) => join(folder, name)),
      { encoding: "utf8" },
    ),
  ).toBe("");
});
