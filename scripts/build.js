import { copyFileSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { run, whenChanged } from "./stamp.js";

const config = "tsconfig.build.json";
/** @type {string[]} */
const folders = JSON.parse(readFileSync(config, "utf8")).include;
const sources = folders.flatMap((folder) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => join(folder, file)),
);

whenChanged(
  "dist/.built",
  [config, "tsconfig.json", "package-lock.json", ...sources.sort()],
  () => {
    console.error("Compiling Millrace...");
    rmSync("dist", { recursive: true, force: true });
    run(process.execPath, ["node_modules/typescript/bin/tsc", "--project", config]);
    copyFileSync("package-lock.json", "dist/locked.json");
  },
);
