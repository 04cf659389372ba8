import { spawnSync } from "node:child_process";
import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { scratch, write } from "../support/files.ts";
import { projectOnRelease, releaseFolder, upgrade } from "./release.ts";

const compilerOptions = {
  target: "ES2023",
  module: "NodeNext",
  strict: true,
  skipLibCheck: true,
  noEmit: true,
  allowImportingTsExtensions: true,
};

test("workloads and a Pulumi program written against release 1 still compile", () => {
  const root = projectOnRelease(scratch());
  cpSync(join(releaseFolder, "workloads"), join(root, "workloads"), { recursive: true });
  symlinkSync(
    join(releaseFolder, "node_modules/protobufjs"),
    join(root, "node_modules/protobufjs"),
  );
  write(JSON.stringify({ compilerOptions }), "tsconfig.json", root);
  const compile = () =>
    spawnSync(process.execPath, [join(PACKAGE_ROOT, "node_modules/typescript/bin/tsc")], {
      cwd: root,
      encoding: "utf8",
    });
  expect(compile()).toMatchObject({ stdout: "", status: 0 });
  upgrade(root);
  expect(compile()).toMatchObject({ stdout: "", status: 0 });
});
