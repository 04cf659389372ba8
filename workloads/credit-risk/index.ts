import {
  classification,
  defineWorkload,
  field,
  files,
  forest,
  linear,
  stream,
  xgboost,
  z,
} from "millrace";
import { applicant } from "./applicant.ts";
import { applicants } from "./generator.ts";

export default defineWorkload({
  name: "credit-risk",
  description: "The probability that a loan applicant is a bad risk",
  sources: [files(), stream()],
  input: applicant,
  outcome: z.object({
    classification: field(z.literal([1, 2]), {
      aliases: ["class", "credit_risk", "risk", "label", "target"],
    }).describe("1 is good, 2 is bad"),
  }),
  headerless: true,
  identity: [
    "existing_account",
    "duration_month",
    "credit_history",
    "purpose",
    "credit_amount",
    "saving",
    "employment_duration",
    "installment_rate",
    "personal_status",
    "debtors",
    "residential_duration",
    "property",
    "age",
    "installment_plans",
    "housing",
    "number_of_credits",
    "job",
    "liable_people",
    "telephone",
    "foreign_worker",
  ],
  model: classification({
    label: "classification",
    classes: { good: 1, bad: 2 },
    positive: "bad",
    // The code book: accepting a bad risk costs five times as much as refusing a good one.
    costs: { good: 1, bad: 5 },
    candidates: [linear(), forest(), xgboost()],
  }),
  charts: {
    amount_by_purpose: {
      title: "Mean amount by purpose",
      kind: "bar",
      by: "purpose",
      values: { amount: { mean: "credit_amount" } },
    },
  },
  settings: z.object({
    unknownCodes: z
      .number()
      .min(0)
      .max(1)
      .default(0.01)
      .describe("The share of generated applicants with an unlisted code"),
  }),
  defaults: { trials: 30, predictionDrift: 0.3 },
  generator: applicants,
});
