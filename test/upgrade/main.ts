// `npm run test:upgrade`: builds release 1 and installs the tools, then runs vitest with only loopback.
import { join } from "node:path";
import { Terminal } from "../../cli/terminal.ts";
import { fittingPython, pythonWith } from "../../project/python.ts";
import { pulumiCli } from "../cloud/world/tools.ts";
import { runIsolated } from "../support/isolated.ts";
import { buildRelease, releaseFolder } from "./release.ts";

buildRelease();
await pythonWith(join(releaseFolder, "training/fit/requirements.txt"), new Terminal(false));
await fittingPython(new Terminal(false));
pulumiCli();
runIsolated("upgrade", process.argv.slice(2));
