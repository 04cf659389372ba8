import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import tseslint from "typescript-eslint";

const folders = (...names) => ({
  regex: `^(\\.\\./)+(${names.join("|")})/`,
  message: "Imports point one way: see docs/architecture.md.",
});
const pulumi = { group: ["@pulumi/*"], message: "Only infra/ uses Pulumi." };
const adapters = {
  regex: "^@google-cloud/|^@duckdb/|^\\.+/(\\.\\./)*(local|gcp)/",
  message: "The core of lib/ reaches the world through ports.",
};
const outsideLib = folders("cli", "dataflow", "functions", "infra", "training", "workloads");
const forbid = (files, ...patterns) => ({
  files,
  rules: { "no-restricted-imports": ["error", { patterns }] },
});

export default defineConfig(
  { ignores: ["dist", ".millrace"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["**/*.ts"],
    ignores: ["test/**", "*.config.ts"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/consistent-type-imports": "error",
      eqeqeq: "error",
    },
  },
  { files: ["**/*.cjs"], rules: { "@typescript-eslint/no-require-imports": "off" } },
  forbid(["lib/**"], outsideLib, pulumi, adapters),
  forbid(["lib/local/**", "lib/gcp/**"], outsideLib, pulumi),
  forbid(["infra/**"], folders("cli", "dataflow", "functions", "training", "workloads")),
  // A lookup in a stack's config is read by the same readers as on a laptop.
  forbid(["infra/prepare.ts"], folders("cli", "functions", "training", "workloads")),
  forbid(
    ["dataflow/**", "functions/**", "training/**"],
    folders("cli", "infra", "workloads"),
    pulumi,
  ),
  forbid(["cli/**"], folders("workloads"), pulumi),
  forbid(
    ["workloads/**"],
    folders("cli", "dataflow", "functions", "infra", "lib", "training"),
    pulumi,
    adapters,
  ),
);
