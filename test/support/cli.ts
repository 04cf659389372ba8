import { cpSync } from "node:fs";
import { spawn } from "node:child_process";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { scratch } from "./files.ts";

/** The real command, on a home of its own or at another `place`. */
export function millrace(
  home = scratch(),
  cwd = PACKAGE_ROOT,
  { place = ["--home", home], env = {}, bin = join(PACKAGE_ROOT, "bin/millrace.js") } = {},
) {
  const start = (args, input = "") => {
    const child = spawn(process.execPath, [bin, ...args, ...place], {
      cwd,
      env: { ...process.env, ...env },
    });
    const seen = { stdout: "", stderr: "" };
    child.stdout.setEncoding("utf8").on("data", (text) => (seen.stdout += text));
    child.stderr.setEncoding("utf8").on("data", (text) => (seen.stderr += text));
    child.stdin.end(input);
    const done = new Promise((resolve) =>
      child.on("close", (status) => resolve({ status, ...seen })),
    );
    const stop = (signal = "SIGTERM") => (child.kill(signal), done);
    const said = (pattern) => until(() => pattern.exec(seen.stdout + seen.stderr));
    return { pid: child.pid, seen, done, stop, said };
  };
  const run = (...args) => start(args).done;
  const succeed = async (...args) => {
    const { status, stdout, stderr } = await run(...args);
    expect(status, stderr).toBe(0);
    return stdout;
  };
  const json = async (...args) => JSON.parse(await succeed(...args, "--json"));
  const predict = async (...args) => parseLines(await succeed("predict", ...args));
  const value = async (workload, sql) => Object.values((await json("query", workload, sql))[0])[0];
  return { home, start, run, json, predict, value };
}

export const parseLines = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

export const until = (check) => vi.waitUntil(check, { timeout: 240_000, interval: 50 });

export async function post(url, body) {
  const response = await fetch(url, {
    method: "POST",
    body: typeof body === "string" ? body : JSON.stringify(body),
  });
  return { status: response.status, body: await response.json() };
}

/** The command on a copy of another's home. */
export function copyOf({ home }, cwd) {
  const copy = scratch();
  cpSync(home, copy, { recursive: true });
  return millrace(copy, cwd);
}
