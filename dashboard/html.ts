import { createHash } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { build } from "esbuild";
import { type OutputKind, checkOutputs } from "../adapters/local/output-file.ts";
import { PACKAGE_ROOT } from "../project/paths.ts";
import { type DashboardPorts, type DashboardData, readDashboardData } from "./data.ts";

/** What the page starts from. With no `dashboard`, it asks its server for them. */
export interface PageData {
  workloads: string[];
  dashboard?: DashboardData;
}

export const REPORT: OutputKind = {
  name: "a report",
  recognises: (start) =>
    /^<!doctype html>[^]*Content-Security-Policy[^]*\n<title>Millrace<\/title>\n<style>/.test(
      start,
    ),
};

const PAGE = join(PACKAGE_ROOT, "dashboard/page");

/** The whole page, which needs no other file. Its policy lets only its own two scripts run. */
export async function renderPage(data: PageData): Promise<string> {
  const charts = join(
    dirname(createRequire(import.meta.url).resolve("echarts/package.json")),
    "dist/echarts.min.js",
  );
  const { outputFiles } = await build({
    absWorkingDir: PACKAGE_ROOT,
    entryPoints: [join(PAGE, "main.ts")],
    bundle: true,
    minify: true,
    write: false,
    target: "es2022",
    tsconfigRaw: {},
  });
  // A browser hashes a script after it has made its line ends plain.
  const scripts = [await readFile(charts, "utf8"), outputFiles[0]!.text].map((code) =>
    code.replace(/\r\n?/g, "\n"),
  );
  const hashes = scripts.map(
    (code) => `'sha256-${createHash("sha256").update(code).digest("base64")}'`,
  );
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${hashes.join(" ")}; style-src 'unsafe-inline'; connect-src 'self'; img-src data:">
<link rel="icon" href="data:,">
<title>Millrace</title>
<style>${await readFile(join(PAGE, "style.css"), "utf8")}</style>
</head>
<body>
<noscript>This page needs JavaScript to draw its charts.</noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>
${scripts.map((code) => `<script>${code}</script>`).join("\n")}
</body>
</html>
`;
}

/** Returns the file's full path. */
export async function writeReport(
  services: DashboardPorts,
  out: string,
  place = "",
): Promise<string> {
  const page = await renderPage({
    workloads: [services.workload.name],
    dashboard: await readDashboardData(services, place),
  });
  // A file may have come there since the command began.
  await checkOutputs([{ path: out, kind: REPORT }]);
  await writeFile(out, page);
  return resolve(out);
}
