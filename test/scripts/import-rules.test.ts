import { Linter } from "eslint";
import tseslint from "typescript-eslint";
import { expect, test } from "vitest";
import imports from "../../scripts/import-rules.js";
import { scratch, write } from "../support/files.ts";

/** The complaints about the first of the files. */
function lint(files) {
  const cwd = scratch();
  const [path] = Object.entries(files).map(([name, text]) => write(text, name, cwd));
  const config = {
    files: ["**/*.ts"],
    languageOptions: { parser: tseslint.parser },
    plugins: { imports },
    rules: { "imports/layers": ["error", ["low", "high"]], "imports/no-circle": "error" },
  };
  return new Linter({ cwd })
    .verify(Object.values(files)[0], config, path)
    .map(({ message }) => message);
}

test.each([
  'import { a } from "../high/a.ts";',
  'import type { A } from "../high/a.ts";',
  'export * from "../high/a.ts";',
  'await import("../high/a.ts");',
  'type A = import("../high/a.ts").A;',
])("a lower layer may not say %s", (text) => {
  expect(lint({ "low/b.ts": text, "high/a.ts": "" })).toEqual([
    expect.stringMatching(/low may not import from high/),
  ]);
  expect(lint({ "high/b.ts": text, "high/a.ts": "" })).toEqual([]);
});

test("a circle of type imports is found", () => {
  const files = {
    "low/a.ts": 'import type { B } from "./b.ts";',
    "low/b.ts": 'import type { C } from "./c.ts";',
    "low/c.ts": 'import type { A } from "./a.ts";',
  };
  expect(lint(files)).toEqual([
    "This import closes a circle: low/a.ts > low/b.ts > low/c.ts > low/a.ts",
  ]);
});
