import { classification, defineWorkload, eventTime, schedule, table, z } from "millrace";
import { orders } from "./generator.ts";

const DAY = 86_400_000;
/** Keeps a new customer's one visit from looking like a daily habit. */
const SMOOTHING_DAYS = 90;

const dayOf = (time: Date): number => Math.floor(time.getTime() / DAY);

const isPurchase = (order: { is_return: number }): boolean => order.is_return === 0;
const purchases = { from: "orders", by: "customer", where: isPurchase } as const;

export default defineWorkload({
  name: "repeat-purchase",
  description: "Each Monday, the probability that a customer buys within 30 days",
  timeZone: "Europe/London",
  input: z.object({ customer: z.string(), at: eventTime() }),
  tables: {
    orders: table({
      input: z.object({
        invoice: z.string(),
        ordered_at: eventTime(),
        customer: z.string(),
        amount: z.number(),
        lines: z.int(),
        is_return: z.literal([0, 1]),
      }),
      key: "invoice",
      derived: { day: { type: z.int(), from: (order) => dayOf(order.ordered_at) } },
      generator: orders,
    }),
  },
  sources: [
    schedule({ every: "7 days", start: "2011-03-07", each: { ...purchases, over: "180 days" } }),
  ],
  labels: { bought: { ...purchases, next: "30 days", value: "any" } },
  aggregates: {
    since_last: { ...purchases, over: "180 days", value: "sinceLast" },
    orders_month: { ...purchases, over: "30 days", value: "count" },
    orders_quarter: { ...purchases, over: "90 days", value: "count" },
    orders_half_year: { ...purchases, over: "180 days", value: "count" },
    // One visit often makes several invoices, so days tell a habit better than orders do.
    days_quarter: { ...purchases, over: "90 days", value: { distinct: "day" } },
    days_year: { ...purchases, over: "365 days", value: { distinct: "day" } },
    first_day: { ...purchases, over: "365 days", value: { min: "day" } },
    spend_quarter: { ...purchases, over: "90 days", value: { sum: "amount" } },
    spend_half_year: { ...purchases, over: "180 days", value: { sum: "amount" } },
    usual_lines: { ...purchases, over: "180 days", value: { mean: "lines" } },
    returns: { from: "orders", by: "customer", over: "180 days", value: { sum: "is_return" } },
  },
  model: classification({
    label: "bought",
    classes: { no: 0, yes: 1 },
    features: {
      since_last: (_, { past }) => past.since_last,
      orders_month: (_, { past }) => past.orders_month,
      orders_quarter: (_, { past }) => past.orders_quarter,
      orders_half_year: (_, { past }) => past.orders_half_year,
      days_quarter: (_, { past }) => past.days_quarter ?? 0,
      // A rate, since the count itself would grow, and so drift, all through the first year of data.
      visit_rate: ({ at }, { past }) =>
        past.first_day && (past.days_year ?? 0) / (dayOf(at) - past.first_day + SMOOTHING_DAYS),
      spend_quarter: (_, { past }) => past.spend_quarter,
      spend_half_year: (_, { past }) => past.spend_half_year,
      usual_lines: (_, { past }) => past.usual_lines,
      returns: (_, { past }) => past.returns,
    },
  }),
});
