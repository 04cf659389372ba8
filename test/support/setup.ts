import { createRequire } from "node:module";
import fc from "fast-check";
import { afterAll, vi } from "vitest";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { closeAll } from "./clean-up.ts";
import { removeScratch } from "./files.ts";

// Pulumi keeps a stack for each promise, and at Vitest's depth that is half the time of a plan.
Error.stackTraceLimit = 15;
// Its engine reports leaked promises by them, but only the suites on emulators run that.
if (process.env.MILLRACE_SUITE === undefined) {
  const debugging = createRequire(import.meta.url)("@pulumi/pulumi/runtime/debuggable.js");
  debugging.debuggablePromise = (promise) => promise;
}

fc.configureGlobal({ seed: 20_090_101, numRuns: 200 });

// A zone and a locale unlike any workload's, to show that the host's never matter.
process.env.TZ = "Pacific/Chatham";
process.env.LC_ALL = "de_DE.UTF-8";
process.env.NO_GCE_CHECK = "true";
process.env.METADATA_SERVER_DETECTION = "none";
process.env.GCE_METADATA_HOST = "127.0.0.1:9";

// Files of tests share a process and its modules, and only this one is run again for each.
afterAll(async () => {
  process.chdir(PACKAGE_ROOT);
  await closeAll();
  removeScratch();
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});
