import { existsSync, readFileSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { createProgram } from "../cli/program.ts";
import { PACKAGE_ROOT } from "../lib/project/paths.ts";
import { findWorkload } from "../lib/project/workloads.ts";
import { platformSettings } from "../lib/workload/settings.ts";
import { scratch, write } from "./support/files.ts";
import { read } from "./support/read.ts";

const page = (name) => readFileSync(join(PACKAGE_ROOT, name), "utf8");
const pages = [
  "README.md",
  ...readdirSync(join(PACKAGE_ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

test("the example workload reads its rows", async () => {
  const root = scratch();
  write(
    /```ts\n(.*?)```/s.exec(page("docs/writing-a-workload.md"))[1],
    "workloads/deliveries/index.ts",
    root,
  );
  const { workload } = await findWorkload(root, "deliveries");
  expect(await read(workload, "Order Time,kilometres,depot\n2024-01-02 10:00,3,North")).toEqual([
    { ordered_at: "2024-01-02T09:00:00.000Z", kilometres: 3, depot: "north" },
  ]);
});

test("every command and setting is documented", () => {
  const names = [
    ...createProgram().commands.map((command) => command.name()),
    ...Object.keys(platformSettings.shape),
  ];
  const manual = pages.map(page).join("\n");
  expect(names.filter((name) => !new RegExp(`\`${name}[\` ]`).test(manual))).toEqual([]);
});

test("every link within the project leads somewhere", () => {
  const links = pages.flatMap((name) =>
    [...page(name).matchAll(/\]\((?!http|#)([^)#]+)/g)].map((match) =>
      join(PACKAGE_ROOT, dirname(name), match[1]),
    ),
  );
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});
