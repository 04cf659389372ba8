import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium, firefox } from "playwright-core";

/** Neither can look up a name, so they reach nothing but loopback. */
const BROWSERS = {
  chromium: {
    type: chromium,
    commands: ["chromium", "chromium-browser", "google-chrome"],
    options: {
      args: [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      ],
    },
  },
  firefox: {
    type: firefox,
    commands: ["firefox-esr", "firefox"],
    // That channel drives an ordinary build, over WebDriver BiDi. From 1.65 on, Playwright sends a command that Firefox 153 lacks.
    options: {
      channel: "moz-firefox",
      firefoxUserPrefs: { "network.dns.forceResolve": "127.0.0.1" },
    },
  },
};
const {
  type,
  commands,
  options: launchOptions,
} = BROWSERS[process.env.MILLRACE_BROWSER ?? "chromium"];

export const browserPath =
  process.env.MILLRACE_BROWSER_PATH ??
  commands
    .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
    .find(existsSync);

export const launch = () => type.launch({ ...launchOptions, executablePath: browserPath });

/** Opens a page, and gathers its errors and requests. */
export async function visit(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1360, height: 900 }, ...options });
  const errors = [];
  const requests = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(url);
  await page.waitForSelector("h1");
  // Firefox cannot be told to prefer it.
  if (type === firefox && options.colorScheme === "dark") await page.locator("nav button").click();
  return { page, errors, requests };
}

/** What opening a file asks for. Firefox reports no request for the file itself. */
export const requestsToOpen = (url) => (type === firefox ? [] : [url]);

/** Styles a page as on paper. Firefox cannot be told to, so there the rules' own conditions are changed. */
export function showAsPrinted(page) {
  if (type !== firefox) return page.emulateMedia({ media: "print" });
  return page.evaluate(() => {
    const rules = [...globalThis.document.styleSheets].flatMap((sheet) => [...sheet.cssRules]);
    for (const { media } of rules.filter((rule) => rule.media))
      media.mediaText = media.mediaText.replace(/print|screen/g, (kind) =>
        kind === "print" ? "screen" : "print",
      );
  });
}
