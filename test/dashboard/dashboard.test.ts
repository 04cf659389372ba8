import { readFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { writeReport } from "../../dashboard/html.ts";
import { readDashboardData } from "../../dashboard/data.ts";
import { startDashboard } from "../../dashboard/server.ts";
import { healthOf } from "../../dashboard/queries/health.ts";
import { range } from "../../lib/util/statistics.ts";
import { browserPath, launch, requestsToOpen, showAsPrinted, visit } from "../support/browser.ts";
import { millrace } from "../support/cli.ts";
import { stream } from "../support/engine.ts";
import { jsonLines, scratch } from "../support/files.ts";
import { drain, generate, load, open, openShipped, send } from "../support/local.ts";
import { orders } from "../support/orders.ts";
import { CARDS, withoutLabel } from "../support/payments.ts";
import { train } from "../support/project.ts";

const A4_PIXELS = 720;

const report = join(scratch(), "demo.html");
let demo;
beforeAll(
  async () =>
    (demo = await millrace().run(
      "demo",
      "--once",
      "--out",
      report,
      "--set",
      "trials=1",
      "--set",
      "candidates=xgboost",
    )),
  180_000,
);

test("the demo tells the whole story", () => {
  expect(demo.status, demo.stderr).toBe(0);
  expect(demo.stdout).toMatch(
    /loaded[^]*v1 is in service[^]*says ok[^]*world shifts[^]*alert: Model error[^]*training \(drift\)[^]*v2 is tried as a canary[^]*v2 is in service[^]*says ok/,
  );
});

test("a report has no record's id, and only the features that it shows", () => {
  const [, json] = /id="data">(.*?)<\/script>/.exec(readFileSync(report, "utf8"));
  const { rows } = JSON.parse(json).dashboard.model.explanations;
  expect(Object.keys(rows[0])).toEqual(["time", "prediction", "base", "largest", "others"]);
  expect(rows[0].largest).toHaveLength(5);
});

test("the page gets no column that no field reads, and no level that it does not draw", async () => {
  const charts = { notes: { title: "Notes", kind: "bar", by: "note", values: { rows: "count" } } };
  const services = await open(orders({ charts }));
  const good = range(1, 40).map((weight) => `2024-01-01,secret,${weight},n${weight}\n`);
  await load(
    services,
    `when,email,weight,note\n${good.join("")}2024-01-01,secret,heavy,x\n2024-01-01,secret,1,x,y\n`,
  );
  await send(services, { secret: 1, weight: 1 }, "secret");
  await drain(services);
  const data = await readDashboardData(services);
  expect(data.rejects).toHaveLength(4);
  expect(JSON.stringify(data.rejects)).toContain("weight: heavy");
  expect(JSON.stringify(data)).not.toMatch(/secret|email/);
  expect(data.charts[0].rows).toHaveLength(24);

  const distribution = {
    bins: range(0, 200).map(String),
    ordered: false,
    reference: range(0, 200),
    live: range(0, 200),
  };
  const { drift, warnings } = healthOf(
    {
      findings: [],
      segments: [],
      window: {},
      measures: [{ distribution }],
      warnings: ["a.csv: It has no column x (found: secret (1), b). Add it."],
    },
    null,
  );
  expect([drift[0].distribution.bins.length, warnings]).toEqual([
    12,
    ["a.csv: It has no column x. Add it."],
  ]);
});

test("the server answers only under its own name", async () => {
  const { url, close } = await startDashboard([await open(orders())], 0);
  const status = (host) =>
    new Promise((resolve) =>
      get(`${url}/api/orders`, { headers: { host } }, (response) =>
        resolve(response.resume().statusCode),
      ),
    );
  expect([await status("localhost:1"), await status("localhost.example.com")]).toEqual([200, 403]);
  await close();
});

describe.skipIf(!browserPath)("in a browser", () => {
  let browser;
  beforeAll(async () => {
    browser = await launch();
    return () => browser.close();
  });

  test.each([
    ["light", 1360],
    ["dark", 390],
  ])("the report draws everything offline, %s and %i wide", async (colorScheme, width) => {
    const url = pathToFileURL(report).href;
    const { page, errors, requests } = await visit(browser, url, {
      colorScheme,
      viewport: { width, height: 800 },
      offline: true,
    });
    await page.waitForFunction(() =>
      [...globalThis.document.querySelectorAll(".plot")].every((plot) =>
        plot.querySelector("svg path"),
      ),
    );
    expect(await page.locator("#timeline svg").textContent()).toContain("v2");
    expect(await page.locator("#drift figure").count()).toBeGreaterThan(4);
    expect(await page.locator("#explanations figure").count()).toBeGreaterThan(2);
    expect(await page.locator("#explanations figure").last().innerText()).toMatch(
      /from a base of [\d,.]+\s+\w+ = .+\s+\+[\d,.]+/,
    );
    expect(await page.locator("#title").innerText()).toContain("Synthetic data");
    // The drift of v1 is over, and is told as an incident.
    expect(await page.locator("#now").innerText()).toMatch(/^All is well: v2 serves/);
    expect(await page.locator("#incidents").innerText()).toMatch(/Model error[^]*v2/);
    expect(await page.locator("#explanations").innerText()).toContain("in the label's unit");
    expect(await page.locator("html").getAttribute("data-theme")).toBe(colorScheme);
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(width);
    expect({ errors, requests }).toEqual({ errors: [], requests: requestsToOpen(url) });
  });

  test("a dark report prints on light paper, with nothing cut off", async () => {
    const { page } = await visit(browser, pathToFileURL(report).href, {
      colorScheme: "dark",
      viewport: { width: A4_PIXELS, height: 1000 },
    });
    await page.waitForSelector("#timeline svg");
    await showAsPrinted(page);
    const { ink, cutOff } = await page.evaluate(() => ({
      ink: globalThis.getComputedStyle(globalThis.document.body).color,
      cutOff: [...globalThis.document.querySelectorAll("section, .scroll, .plot")]
        .filter((box) => box.scrollWidth > box.clientWidth + 1)
        .map((box) => box.closest("section").id),
    }));
    expect(cutOff).toEqual([]);
    // A wide chart is drawn again for the sheet, at once.
    const [sheet, drawn] = await page.evaluate(() => {
      globalThis.dispatchEvent(new Event("beforeprint"));
      const picture = globalThis.document.querySelector("#timeline svg");
      return [picture.viewBox.baseVal.width, picture.getBBox().width];
    });
    expect(drawn).toBeLessThanOrEqual(sheet);
    expect(Math.max(...ink.match(/\d+/g).slice(0, 3).map(Number))).toBeLessThan(80);
  });

  test("figures are exact, rejects are dated, and what the viewer chose outlasts a reload", async () => {
    const services = await open(orders());
    const rows = range(0, 3001).map(
      (row) => `2024-01-01,${row + 1},2015,${row < 9 ? "" : "note"}\n`,
    );
    await load(services, `when,weight,boxes,note\n${rows.join("")}2024-01-01,heavy,1,x\n`);
    const { url, close } = await startDashboard([services], 0);
    const { page, errors } = await visit(browser, url, { colorScheme: "light" });
    expect(await page.locator("#profile").innerText()).toMatch(
      /weight.*… 1501 …[^]*boxes.*… 2015 …[^]*note\s+9\s/,
    );
    expect(await page.locator("#rejects").innerText()).toMatch(
      /\d\d:\d\d GMT\+\d[^]*millrace replay orders/,
    );

    await page.locator("#record input").fill("nobody");
    await page.locator("#record button").click();
    expect(await page.locator("#record output .note").innerText()).toContain("nobody");

    await page.locator("#rejects summary").click();
    await page.locator("nav button").click();
    await page.reload();
    expect(await page.locator("#rejects details").getAttribute("open")).toBeNull();
    expect(await page.locator("html").getAttribute("data-theme")).toBe("dark");

    await close();
    await page.locator(".status.bad").waitFor();
    expect(await page.locator(".status").innerText()).toMatch(/^As of .* ago. The engine is not/);
    await page.evaluate("location.hash = 'other'");
    await page.getByText("This page has no workload called other").waitFor();
    expect(errors.filter((error) => !/ERR_CONNECTION|404/.test(error))).toEqual([]);
  });

  test("a workload with aggregates shows each one's skew", async () => {
    const services = await openShipped(CARDS, { set: { trials: 1, autoTrain: false } });
    const payments = generate(services.workload, 18_200);
    await load(services, jsonLines(payments.slice(0, 18_000)));
    await train(services);
    await stream(services, payments.slice(18_000).map(withoutLabel));
    const path = await writeReport(services, join(scratch(), "cards.html"));
    const { page, errors } = await visit(browser, pathToFileURL(path).href);
    expect(await page.locator("#skew figcaption b").allInnerTexts()).toEqual(
      services.workload.aggregates.map(({ name }) => name),
    );
    expect(await page.locator("#skew figure").first().innerText()).toMatch(
      /0% of \d+%[^]*differs from the recomputed one in 0 of/,
    );
    // Four of these titles begin alike.
    for (const width of [1280, 390]) {
      await page.setViewportSize({ width, height: 800 });
      const cutShort = await page
        .locator("figcaption b")
        .evaluateAll((titles) =>
          titles
            .filter(
              (title) =>
                title.scrollWidth > title.clientWidth ||
                title.offsetWidth > title.closest("figure").offsetWidth,
            )
            .map((title) => title.textContent),
        );
      expect(cutShort).toEqual([]);
    }
    expect(errors).toEqual([]);
  });

  test("an empty page says what to do, and then shows markup in the data as text", async () => {
    const services = await open(
      orders({
        charts: { notes: { title: "Notes", kind: "bar", by: "note", values: { rows: "count" } } },
      }),
    );
    const { url, close } = await startDashboard([services], 0);
    const live = await visit(browser, url);
    expect(await live.page.locator("main").innerText()).toMatch(
      /Nothing has come in yet[^]*load orders FILE/,
    );

    const markup = `</script><script>document.title='run'</script><img src=x onerror="document.title='run'">`;
    await send(
      services,
      { when: "2024-01-01", weight: markup },
      { when: "2024-01-01", weight: 1, note: markup },
    );
    await drain(services);
    const saved = await visit(
      browser,
      pathToFileURL(await writeReport(services, join(scratch(), "r.html"))).href,
    );
    for (const { page, errors } of [live, saved]) {
      expect(await page.locator("#rejects pre").innerText()).toContain(`weight: ${markup}`);
      await page.locator("#chart-notes .plot").hover();
      expect({
        title: await page.title(),
        images: await page.locator("img").count(),
        errors,
      }).toEqual({ title: "orders · Millrace", images: 0, errors: [] });
      await page.close();
    }
    await close();
  });
});
