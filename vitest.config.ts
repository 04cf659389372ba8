import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  resolve: { alias: { millrace: fileURLToPath(new URL("lib/index.ts", import.meta.url)) } },
  test: {
    // The checks on real data and on emulators take many minutes, and have commands of their own.
    dir: `test/${process.env.npm_lifecycle_event === "acceptance" ? "acceptance" : (process.env.MILLRACE_SUITE ?? "")}`,
    exclude: ["acceptance/**", "cloud/**"],
    globalSetup: "test/support/python.ts",
    setupFiles: "test/support/setup.ts",
    testTimeout: process.env.MILLRACE_SUITE ? 1_200_000 : 300_000,
    hookTimeout: 600_000,
    maxWorkers: 2,
  },
});
