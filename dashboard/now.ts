/** The one sentence that answers "is it well now?", and the next step. */
import { count } from "../lib/util/wording.ts";
import type { DashboardData } from "./data.ts";

export interface Now {
  tone: "good" | "warn" | "bad" | "info" | "plain";
  sentence: string;
  /** `command` lacks `npx millrace` and the place. */
  next?: { text: string; command: string } | undefined;
}

/** By the check of the worst finding, what to do about it. */
const NEXT_STEPS: Record<string, [text: string, command: string]> = {
  rejects: ["See why rows are rejected", "rejects"],
  "unknown-categories": ["If the new codes are right, train on them", "train"],
  "aggregate-skew": ["If records and labels come in time, fill the aggregates afresh", "rebuild"],
};

export function nowOf(facts: DashboardData): Now {
  const { name, flow, model } = facts;
  const next = (text: string, command: string, rest = ""): Now["next"] => ({
    text,
    command: `${command} ${name}${rest}`,
  });
  if (flow.records === 0 && !facts.ticks)
    return flow.rejected > 0
      ? {
          tone: "bad",
          sentence: `All ${count(flow.rejected, "row")} that came were rejected.`,
          next: next("See why", "rejects"),
        }
      : {
          tone: "plain",
          sentence: "Nothing has come in yet.",
          next: next("Load some history", "load", " FILE"),
        };
  if (model && !model.champion) return withoutModel(facts, next);

  const { findings, verdict, rows, warnings } = facts.health;
  const champion = model?.champion;
  const canary = model?.serving[1]?.version;
  if (model?.refusal)
    return {
      tone: "bad",
      sentence: `${champion} cannot score ${count(flow.unscored, "stored record")}: ${model.refusal}.`,
      next: canary
        ? next(
            `If ${canary} has today's definition, it scores them once it is in service`,
            "promote",
            ` ${canary}`,
          )
        : next("A model that is trained on today's definition will score them", "train"),
    };
  const [worst] = findings;
  if (worst) {
    const doing = model?.isTraining
      ? " A new model is being trained."
      : canary
        ? ` ${canary} is being tried in its place.`
        : "";
    const [text, command] = NEXT_STEPS[worst.check] ?? ["See all measures", "monitor"];
    const open = facts.incidents.filter(({ ended }) => ended === null);
    const tone = open.length > 0 && !open.some(({ pages }) => pages) ? "warn" : "bad";
    return { tone, sentence: `${worst.message}.${doing}`, next: next(text, command) };
  }
  if (model?.awaiting)
    return {
      tone: "warn",
      sentence: `${model.awaiting} waits to be promoted.`,
      next: next("Put it in service", "promote", ` ${model.awaiting}`),
    };
  if (warnings.length > 0)
    return {
      tone: "warn",
      sentence: `No measure is over its limit, but see the ${warnings.length === 1 ? "warning" : "warnings"} below.`,
      next: next("Read them in full", "monitor"),
    };
  if (!model)
    return {
      tone: "good",
      sentence: `All is well: ${count(flow.records, "record")} ${flow.records === 1 ? "is" : "are"} stored.`,
    };
  if (model.isTraining)
    return { tone: "info", sentence: `${champion} serves, and a new model is being trained.` };
  if (canary)
    return {
      tone: "info",
      sentence: `${champion} serves, and ${canary} is being tried.`,
      next: next("To put it in service without waiting", "promote", ` ${canary}`),
    };
  if (flow.scored === 0)
    return {
      tone: "plain",
      sentence: `${champion} is in service, and has scored nothing live. Files are history.`,
      next: facts.ticks
        ? next("Rank the entities now", "rank", " --top 10")
        : facts.live
          ? next("Send it records", "publish", " FILE")
          : next("Score a file", "predict", " FILE"),
    };
  return verdict === "ok"
    ? { tone: "good", sentence: `All is well: ${champion} serves, and nothing has drifted.` }
    : {
        tone: "plain",
        sentence: `${champion} serves, and nothing is amiss. It has ${count(rows, "recent prediction")}, and a verdict on drift needs ${model.fewestRows}.`,
      };
}

function withoutModel(
  { flow, model }: DashboardData,
  next: (text: string, command: string, rest?: string) => Now["next"],
): Now {
  if (model!.isTraining) return { tone: "info", sentence: "The first model is being trained." };
  const failed = model!.versions.findLast(({ state }) => state === "rejected");
  if (failed)
    return {
      tone: "bad",
      sentence: `No model serves, since ${failed.version} failed the gate. ${failed.reason}.`,
      next: next(
        "Add rows or features that say more about the label, and then train again",
        "train",
      ),
    };
  return flow.labelled === 0
    ? {
        tone: "plain",
        sentence: "No model serves, and no record has a label to learn from.",
        next: next("Load labelled rows", "load", " FILE"),
      }
    : {
        tone: "plain",
        sentence: "No model has been trained yet.",
        next: next("Train one", "train"),
      };
}
