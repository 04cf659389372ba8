import { spawnSync } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { PACKAGE_ROOT } from "../../../project/paths.ts";
import { scratch, write } from "../../support/files.ts";

test.skipIf(process.platform === "win32")(
  "a write that fits only in part leaves the file as it was",
  () => {
    const folder = scratch();
    const path = write("before", "state", folder);
    const module = pathToFileURL(join(PACKAGE_ROOT, "dist/adapters/local/files.js")).href;
    const script = `import(process.argv[1]).then((files) => files.writeAtomically(process.argv[2], "x".repeat(1e5)))`;
    // Like a disk that is nearly full, this limit cuts a write short with no error.
    const limited = [
      "-c",
      'ulimit -f 8; exec "$@"',
      "sh",
      process.execPath,
      "-e",
      script,
      module,
      path,
    ];
    expect(String(spawnSync("sh", limited).stderr)).toContain("EFBIG");
    expect([readdirSync(folder), readFileSync(path, "utf8")]).toEqual([["state"], "before"]);
  },
);
