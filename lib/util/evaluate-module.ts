import { createRequire } from "node:module";
import { compileFunction } from "node:vm";

/** Runs compiled CommonJS text with no file on disk. `shared` modules are lent, not loaded again. */
export function evaluateModule<Exports>(
  code: string,
  filename: string,
  shared: Readonly<Record<string, unknown>> = {},
): Exports {
  const module = { exports: {} };
  const builtIn = createRequire(process.execPath);
  const require = (name: string): unknown => shared[name] ?? builtIn(name);
  const run = compileFunction(code, ["module", "exports", "require"], { filename });
  Reflect.apply(run, undefined, [module, module.exports, require]);
  return module.exports as Exports;
}
