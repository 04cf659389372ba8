import type { GeneratorContext } from "millrace";
import type { Applicant } from "./applicant.ts";

/**
 * Made-up applicants. In the shifted world a downturn brings younger ones with overdrawn accounts
 * and no savings, who ask for more and for longer, and fail more often than their like once did.
 */
export function* applicants({
  random,
  shifted,
  settings,
}: GeneratorContext<{ unknownCodes: number }>): Generator<Applicant & { classification: 1 | 2 }> {
  const code = (attribute: number, first: number, weights: number[]): string =>
    `A${attribute}${first + random.pick([...weights.keys()], weights)}`;
  const skewed = (usual: number, spread: number): number =>
    Math.ceil(usual * Math.exp(random.normal(0, spread)));
  for (;;) {
    const months = Math.min(72, 3 + skewed(shifted ? 34 : 15, 0.5));
    const purpose = code(4, 0, [23, 10, 18, 28, 1, 2, 5, 0, 1, 10, 1]);
    const applicant: Applicant = {
      existing_account: code(1, 1, shifted ? [70, 24, 2, 4] : [27, 27, 6, 40]),
      duration_month: months,
      credit_history: code(3, 0, shifted ? [20, 20, 45, 10, 5] : [4, 5, 53, 9, 29]),
      purpose: random.chance(settings.unknownCodes) ? "A411" : purpose,
      credit_amount: skewed(130 * months, 0.55),
      saving: code(6, 1, shifted ? [88, 7, 2, 1, 2] : [60, 10, 6, 5, 19]),
      employment_duration: code(7, 1, [6, 17, 34, 18, 25]),
      installment_rate: random.pick([1, 2, 3, 4], [14, 23, 16, 47]),
      personal_status: code(9, 1, [5, 31, 55, 9]),
      debtors: code(10, 1, [91, 4, 5]),
      residential_duration: random.integer(1, 4),
      property: code(12, 1, [28, 23, 33, 16]),
      age: Math.min(80, 18 + skewed(shifted ? 7 : 14, 0.65)),
      installment_plans: code(14, 1, [14, 5, 81]),
      housing: code(15, 1, [18, 71, 11]),
      number_of_credits: random.pick([1, 2, 3], [63, 33, 4]),
      job: code(17, 1, [2, 20, 63, 15]),
      liable_people: random.pick([1, 2], [85, 15]),
      telephone: code(19, 1, [60, 40]),
      foreign_worker: code(20, 1, [96, 4]),
    };
    yield { ...applicant, classification: random.chance(riskOf(applicant, shifted)) ? 2 : 1 };
  }
}

const LOG_ODDS: Record<string, number> = {
  A11: 0.9,
  A12: 0.5,
  A14: -1.1,
  A30: 0.9,
  A31: 0.9,
  A34: -0.7,
  A40: 0.4,
  A41: -0.7,
  A61: 0.3,
  A64: -0.8,
  A65: -0.6,
};

function riskOf(applicant: Applicant, downturn: boolean): number {
  const { existing_account, credit_history, purpose, saving, duration_month, age } = applicant;
  const codes = [existing_account, credit_history, purpose, saving];
  const logOdds = codes.reduce(
    (total, code) => total + (LOG_ODDS[code] ?? 0),
    (downturn ? 0 : -1.3) + 0.045 * duration_month - 0.02 * age,
  );
  return 1 / (1 + Math.exp(-logOdds));
}
