import type { Comparison } from "../models/compare.ts";
import { count, figure, percent } from "../util/wording.ts";
import type { Settings } from "../workload/settings.ts";
import type { Numbers } from "./state.ts";

export interface Verdict {
  keep: boolean;
  reason: string;
  numbers: Numbers;
}

export interface CanaryEvidence {
  /** With the champion, on labelled rows that neither has seen; none if there are too few. */
  comparison: Comparison | undefined;
  served: number;
  errors: number;
  passedGate: boolean;
  /** Since the end of its deployment, on the data's clock. */
  age: number;
}

/** One or two failures are the network's as likely as the model's. */
const FEWEST_ERRORS = 3;
/** In standard errors. */
const SURE = 2;

function describe({ rows, lossName, loss, rivalLoss }: Comparison, rival: string): string {
  return `On ${count(rows, "new labelled row")} its ${lossName} is ${figure(loss)}, and ${rival}'s is ${figure(rivalLoss)}`;
}

function numbersOf({ rows, loss, rivalLoss }: Comparison): Numbers {
  return { rows, loss, rivalLoss };
}

export function failsTooOften(
  { served, errors }: Pick<CanaryEvidence, "served" | "errors">,
  settings: Settings,
): boolean {
  return errors > settings.canaryErrors * (served + errors);
}

/** Undefined while it is too early to say. */
export function judgeCanary(
  evidence: CanaryEvidence,
  champion: string,
  settings: Settings,
): Verdict | undefined {
  const { comparison, served, errors, passedGate, age } = evidence;
  const numbers = { served, errors, ...(comparison && numbersOf(comparison)) };
  const overdue = age >= settings.canaryDeadline;
  if (failsTooOften(evidence, settings)) {
    if (errors < FEWEST_ERRORS && !overdue) return undefined;
    return {
      keep: false,
      reason: `It failed on ${percent(errors / (served + errors))} of its traffic`,
      numbers,
    };
  }
  if (comparison && comparison.rows >= settings.canaryRows) {
    const keep = comparison.loss <= comparison.rivalLoss;
    if (keep && served === 0 && !overdue) return undefined;
    return { keep, reason: describe(comparison, champion), numbers };
  }
  if (!overdue) return undefined;
  const gate = passedGate ? "passed the gate and served without errors" : "had failed the gate";
  return {
    keep: passedGate,
    reason: `Too few labels came by the deadline, and it ${gate}`,
    numbers,
  };
}

/** A champion is looked at many times, so only a loss that is clearly and surely higher ends it. */
export function judgeProbation(
  comparison: Comparison,
  previous: string,
  settings: Settings,
): Verdict {
  const { rows, loss, rivalLoss, worseBy } = comparison;
  const worse =
    rows >= settings.canaryRows &&
    loss > rivalLoss * (1 + settings.rollbackMargin) &&
    worseBy > SURE;
  return { keep: !worse, reason: describe(comparison, previous), numbers: numbersOf(comparison) };
}
