import { classification, defineWorkload, eventTime, files, stream, xgboost, z } from "millrace";
import { payments } from "./generator.ts";

/** How many times the usual amount this one is. A new customer has no usual amount. */
function times(amount: number | undefined, usual: number | undefined): number | undefined {
  return amount !== undefined && usual ? amount / usual : undefined;
}

export default defineWorkload({
  name: "card-fraud",
  description: "The probability that a card payment is fraudulent",
  sources: [files(), stream()],
  input: z.object({
    transaction_id: z.string(),
    tx_datetime: eventTime(),
    customer_id: z.string(),
    terminal_id: z.string(),
    tx_amount: z.number().min(0),
  }),
  outcome: z.object({ tx_fraud: z.literal([0, 1]) }),
  key: "transaction_id",
  outcomeKnown: { after: "7 days" },
  aggregates: {
    payments_today: { by: "customer_id", over: "1 day", value: "count" },
    recent_amount: { by: "customer_id", over: "7 days", value: { mean: "tx_amount" } },
    recent_peak: { by: "customer_id", over: "7 days", value: { max: "tx_amount" } },
    usual_amount: { by: "customer_id", over: "30 days", value: { mean: "tx_amount" } },
    // These read the outcome, so each window ends a week ago, where the known labels end.
    terminal_was_fraud: { by: "terminal_id", over: "14 days", value: { last: "tx_fraud" } },
    terminal_risk_week: { by: "terminal_id", over: "7 days", value: { mean: "tx_fraud" } },
    terminal_risk_month: { by: "terminal_id", over: "30 days", value: { mean: "tx_fraud" } },
    terminal_frauds: { by: "terminal_id", over: "30 days", value: { sum: "tx_fraud" } },
  },
  model: classification({
    label: "tx_fraud",
    classes: { genuine: 0, fraud: 1 },
    // A missed fraud costs about as much as ten payments that are held for a second look.
    costs: { fraud: 10 },
    features: {
      amount: (payment) => payment.tx_amount,
      hour: (payment, { local }) => local(payment.tx_datetime).hour,
      payments_today: (_, { past }) => past.payments_today,
      usual_amount: (_, { past }) => past.usual_amount,
      surprise: (payment, { past }) => times(payment.tx_amount, past.usual_amount),
      recent_rise: (_, { past }) => times(past.recent_amount, past.usual_amount),
      recent_peak: (_, { past }) => times(past.recent_peak, past.usual_amount),
      terminal_was_fraud: (_, { past }) => past.terminal_was_fraud,
      terminal_risk_week: (_, { past }) => past.terminal_risk_week,
      terminal_risk_month: (_, { past }) => past.terminal_risk_month,
      terminal_frauds: (_, { past }) => past.terminal_frauds,
    },
    candidates: [xgboost()],
  }),
  generator: payments,
});
