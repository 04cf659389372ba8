// What an editor shows of each public option comes from the published type declarations.
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { platformSettings } from "../../../lib/workload/settings.ts";
import { PACKAGE_ROOT } from "../../../project/paths.ts";

const OPTION_TYPES = /^(\w+Options|\w+Definition|Learning|Steps|ChartOver)$/;
const SETTINGS = "COMMON_SETTINGS";

function* options(node, owner = "") {
  if (ts.isInterfaceDeclaration(node) && OPTION_TYPES.test(node.name.text))
    for (const member of node.members)
      yield { owner: node.name.text, member, optional: !!member.questionToken };
  if (owner === SETTINGS && ts.isTypeLiteralNode(node)) {
    for (const member of node.members) yield { owner, member, optional: true };
    return;
  }
  const name = ts.isVariableDeclaration(node) ? node.name.getText() : owner;
  for (const child of node.getChildren()) yield* options(child, name);
}

test("every public option has a sentence, an example and, unless it is required, its default", () => {
  const folder = join(PACKAGE_ROOT, "dist/lib/workload");
  const paths = [
    ...readdirSync(folder)
      .filter((name) => name.endsWith(".d.ts"))
      .map((name) => join(folder, name)),
    join(PACKAGE_ROOT, "dist/infra/platform.d.ts"),
  ];
  const all = paths.flatMap((path) => [
    ...options(ts.createSourceFile(path, readFileSync(path, "utf8"), ts.ScriptTarget.Latest, true)),
  ]);
  const undocumented = all.filter(({ member, optional }) => {
    const tags = ts.getJSDocTags(member).map(({ tagName }) => tagName.text);
    return (
      !member.jsDoc?.[0]?.comment ||
      !tags.includes("example") ||
      (optional && !tags.includes("default"))
    );
  });
  expect(undocumented.map(({ owner, member }) => `${owner}.${member.name.getText()}`)).toEqual([]);
  expect(all.filter(({ owner }) => owner === SETTINGS)).toHaveLength(
    Object.keys(platformSettings.shape).length,
  );
  expect(all.length).toBeGreaterThan(80);
});
