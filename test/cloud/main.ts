// `npm run rehearse` and `npm run test:cloud`: installs the tools, then runs vitest with only loopback.
import { spawnSync } from "node:child_process";
import { Output } from "../../cli/output.ts";
import { fittingPython } from "../../training/python.ts";
import { bigqueryEmulator } from "./world/emulators.ts";
import * as tools from "./world/tools.ts";

const given = process.argv.slice(2);
const full = given.includes("--full");
await Promise.all([
  fittingPython(new Output(false)),
  bigqueryEmulator(),
  tools.beamPython(),
  tools.checkersPython(),
]);
for (const install of [tools.pubsubJar, tools.fakeGcsServer, tools.pulumiCli, tools.actionlint])
  install();
if (given.includes("optional")) await tools.optionalPython();

const vitest = [
  process.execPath,
  "node_modules/vitest/vitest.mjs",
  "run",
  "--no-file-parallelism",
  "--reporter=verbose",
  ...given.filter((each) => each !== "--full"),
];
const isolated = [
  "unshare",
  "--map-root-user",
  "--net",
  "--mount",
  "sh",
  "-c",
  'ip link set lo up && exec "$@"',
  "sh",
];
const canIsolate = spawnSync(isolated[0], [...isolated.slice(1), "true"]).status === 0;
if (!canIsolate)
  console.warn("No network namespace can be made here, so the tests run beside the real network.");
const [command, ...args] = canIsolate ? [...isolated, ...vitest] : vitest;
const env = {
  ...process.env,
  MILLRACE_SUITE: "cloud",
  MILLRACE_FULL: full ? "1" : "",
  MILLRACE_OPTIONAL: given.includes("optional") ? "1" : "",
};
for (const name of Object.keys(env)) if (/_proxy$/i.test(name)) delete env[name];
process.exitCode = spawnSync(command, args, { stdio: "inherit", env }).status ?? 1;
