import type { GeneratorContext } from "millrace";

const DAY = 86_400_000;
const PAYMENTS_PER_DAY = 800;
const CUSTOMERS = 300;
const TERMINALS = 400;

interface Payment {
  transaction_id: string;
  tx_datetime: Date;
  customer_id: string;
  terminal_id: string;
  tx_amount: number;
  tx_fraud: 0 | 1;
}

/**
 * Made-up payments, of which about 2% are fraudulent. Thieves take over a terminal for four weeks, or
 * spend several times a customer's usual amount. In the shifted world they also try out stolen cards
 * with small payments at night.
 */
export function* payments({ random, start, shifted, local }: GeneratorContext): Generator<Payment> {
  for (let time = start.getTime(); ; time += random.integer(1, (2 * DAY) / PAYMENTS_PER_DAY)) {
    const at = new Date(time);
    const customer = random.integer(1, CUSTOMERS);
    const terminal = random.integer(1, TERMINALS);
    const usual = (20 + (customer % 80)) * Math.exp(random.normal(0, 0.35));
    const isSpree = random.chance(0.012);
    const isTrial = shifted && local(at).hour < 6 && random.chance(0.2);
    const amount = isTrial ? random.integer(100, 600) / 100 : isSpree ? 5 * usual : usual;
    yield {
      transaction_id: String(time),
      tx_datetime: at,
      customer_id: String(customer),
      terminal_id: String(terminal),
      tx_amount: Math.round(amount * 100) / 100,
      tx_fraud: isSpree || isTrial || isTakenOver(terminal, time) ? 1 : 0,
    };
  }
}

/** It follows from the date alone, so that one run of the generator goes on where another has stopped. */
function isTakenOver(terminal: number, time: number): boolean {
  const firstDay = terminal * 7;
  return (Math.floor(time / DAY) + firstDay) % (TERMINALS * 7) < 28;
}
