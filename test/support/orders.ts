import { category, defineWorkload, eventTime, regression, z } from "millrace";

/** A small workload that has a field of every type. */
export function orders({ input = {}, ...changes } = {}) {
  return defineWorkload({
    name: "orders",
    timeZone: "Europe/Berlin",
    input: z.object({
      placed_at: eventTime({ aliases: ["when"] }),
      weight: z.number().positive().max(5000),
      boxes: z.int().optional(),
      depot: category(["North", "South"]).optional(),
      note: z.string().optional(),
      urgent: z.boolean().optional(),
      ...input,
    }),
    outcome: z.object({ minutes: z.number().positive(), tip: z.number().optional() }),
    identity: ["placed_at", "weight"],
    model: regression({ label: "minutes" }),
    ...changes,
  });
}
