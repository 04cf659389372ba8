import { runProgram } from "../../adapters/local/subprocess.ts";
import { findInterpreter } from "../../project/python.ts";
import type { DoctorCheck } from "./check.ts";

export function machineChecks(): DoctorCheck[] {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  return [
    {
      name: "Node",
      fix: "Install Node 20.19 or later",
      run: () => Promise.resolve(major * 100 + minor >= 2019 || `This is ${process.version}`),
    },
    {
      name: "Python",
      fix: "Install Python 3.11 or later, to train on this machine",
      run: async () => !!(await findInterpreter()) || "None was found",
    },
    {
      name: "Pulumi",
      fix: "Install it: https://www.pulumi.com/docs/install/",
      run: async () => (await runProgram("pulumi", ["version"])).ok || "It was not found",
    },
  ];
}
