import { category, field, z } from "millrace";

/** The code book numbers the codes of attribute 4 as A40, A41, ... A410. */
function coded(attribute: number, first: number, last: number, ...aliases: string[]): z.ZodString {
  const codes = Array.from(
    { length: last - first + 1 },
    (_, step) => `A${attribute}${first + step}`,
  );
  return category(codes, { aliases: [...aliases, `attribute${attribute}`] });
}

function counted(attribute: number, schema: z.ZodNumber, ...aliases: string[]): z.ZodNumber {
  return field(schema, { aliases: [...aliases, `attribute${attribute}`] });
}

/** The 20 German Credit attributes, in the order of the UCI file. */
export const applicant = z.object({
  existing_account: coded(1, 1, 4, "checking_status", "checking_account", "status"),
  duration_month: counted(
    2,
    z.int().positive(),
    "duration",
    "duration_months",
    "duration_in_month",
  ),
  credit_history: coded(3, 0, 4),
  purpose: coded(4, 0, 10),
  credit_amount: counted(5, z.number().positive(), "amount"),
  saving: coded(6, 1, 5, "savings", "savings_status", "savings_account"),
  employment_duration: coded(7, 1, 5, "employment", "employment_since"),
  installment_rate: counted(8, z.int().min(0), "installment_commitment"),
  personal_status: coded(9, 1, 5, "personal_status_sex"),
  debtors: coded(10, 1, 3, "other_debtors", "other_parties"),
  residential_duration: counted(11, z.int().min(0), "residence_since", "present_residence"),
  property: coded(12, 1, 4, "property_magnitude"),
  age: counted(13, z.int().positive().max(120)),
  installment_plans: coded(14, 1, 3, "other_installment_plans", "other_payment_plans"),
  housing: coded(15, 1, 3),
  number_of_credits: counted(16, z.int().min(0), "existing_credits", "number_credits"),
  job: coded(17, 1, 4),
  liable_people: counted(18, z.int().min(0), "people_liable", "num_dependents"),
  telephone: coded(19, 1, 2, "own_telephone"),
  foreign_worker: coded(20, 1, 2),
});

export type Applicant = z.output<typeof applicant>;
