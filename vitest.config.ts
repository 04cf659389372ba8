import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  resolve: { alias: { millrace: fileURLToPath(new URL("lib/index.ts", import.meta.url)) } },
  test: {
    // The full-size checks on real data take many minutes, and have a command of their own.
    dir: process.env.npm_lifecycle_event === "acceptance" ? "test/acceptance" : "test",
    exclude: ["acceptance/**"],
    globalSetup: "test/support/python.ts",
    setupFiles: "test/support/setup.ts",
    testTimeout: 300_000,
    hookTimeout: 600_000,
    maxWorkers: 2,
  },
});
