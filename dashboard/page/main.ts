import type { DashboardData } from "../data.ts";
import type { PageData } from "../html.ts";
import { el } from "./dom.ts";
import { moment } from "./format.ts";
import { PageLayout } from "./layout.ts";

const REFRESH_MS = 2000;

const { workloads, dashboard: saved } = JSON.parse(
  document.getElementById("data")!.textContent,
) as PageData;
const layout = new PageLayout();
const status = el("span.status");
const tabs = workloads.map((name) => Object.assign(el("a", name), { href: `#${name}` }));
const theme = Object.assign(el("button", "◐"), { ariaLabel: "Switch between light and dark" });
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let latest = saved;

function chosen(): string {
  return workloads.find((name) => `#${name}` === location.hash) ?? workloads[0]!;
}

function draw(): void {
  tabs.forEach((tab, index) => (tab.ariaCurrent = workloads[index] === chosen() ? "page" : null));
  document.title = `${chosen()} · Millrace`;
  if (latest?.name === chosen()) layout.show(latest);
}

/** Charts take their colours when they are drawn. */
function paint(dark: boolean): void {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  layout.clear();
  draw();
}

function tell(text: string, tone: string): void {
  status.textContent = text;
  status.className = `status ${tone}`;
}

async function refresh(): Promise<void> {
  const response = await fetch(`/api/${chosen()}`).catch(() => undefined);
  if (!response?.ok)
    return tell(response ? await response.text() : "The engine is not answering", "bad");
  latest = (await response.json()) as DashboardData;
  tell("Live", "good");
  draw();
}

async function keepFresh(): Promise<void> {
  try {
    if (!document.hidden || !latest) await refresh();
  } finally {
    setTimeout(() => void keepFresh(), REFRESH_MS);
  }
}

document.body.prepend(
  el("nav", el("b.brand", "Millrace"), el(".tabs", tabs.length > 1 && tabs), status, theme),
  layout.element,
);
theme.addEventListener("click", () => paint(document.documentElement.dataset.theme !== "dark"));
prefersDark.addEventListener("change", () => paint(prefersDark.matches));
paint(prefersDark.matches);
if (saved) tell(`Report of ${moment(saved.takenAt, saved.timeZone, true)}`, "plain");
else {
  addEventListener("hashchange", () => {
    layout.clear();
    void refresh();
  });
  void keepFresh();
}
