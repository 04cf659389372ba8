import { spawnSync } from "node:child_process";
import { Terminal } from "../cli/terminal.ts";
import { pythonWith } from "../project/python.ts";

const python = await pythonWith("scripts/requirements.txt", new Terminal(false));
const steps = process.argv.includes("--fix")
  ? [
      ["prettier", "--write", "--log-level=warn", "."],
      [python, "-m", "ruff", "check", "--fix", "."],
      [python, "-m", "ruff", "format", "."],
    ]
  : [
      ["prettier", "--check", "."],
      ["eslint", "--max-warnings=0", "."],
      ["tsc"],
      [python, "-m", "ruff", "check", "."],
      [python, "-m", "ruff", "format", "--check", "."],
      [python, "-m", "mypy"],
    ];

for (const [command, ...args] of steps) {
  console.log(`> ${[command === python ? "python" : command, ...args].join(" ")}`);
  if (spawnSync(command!, args, { stdio: "inherit" }).status !== 0) process.exitCode = 1;
}
