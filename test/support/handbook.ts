import { expect } from "vitest";
import { groupBy, sum } from "../../lib/util/statistics.ts";
import { realData } from "./files.ts";
import { duckdb } from "./green.ts";

// The published test of the Fraud Detection Handbook's payments.

export const ALL_PAYMENTS = `'${realData("cards/transactions.parquet")}'`;
const IN_ORDER = "ORDER BY TX_DATETIME, TRANSACTION_ID";

export const paymentsBetween = (from, to) =>
  `FROM ${ALL_PAYMENTS} WHERE TX_DATETIME >= '2018-${from}' AND TX_DATETIME < '2018-${to}' ${IN_ORDER}`;

/** With no label. */
export const testPayments = () =>
  duckdb(`SELECT * EXCLUDE (TX_FRAUD) REPLACE (TRANSACTION_ID::INT AS TRANSACTION_ID, TX_DATETIME::TEXT AS TX_DATETIME,
    CUSTOMER_ID::INT AS CUSTOMER_ID, TERMINAL_ID::INT AS TERMINAL_ID) ${paymentsBetween("08-08", "08-15")}`);

/** The average precision of the answers to `testPayments`. It is written out here, so as not to rest on the product's own. */
export async function publishedPrecision(answers) {
  const truth =
    await duckdb(`SELECT TX_FRAUD::INT AS fraud, EXISTS (FROM ${ALL_PAYMENTS} f WHERE f.CUSTOMER_ID = p.CUSTOMER_ID AND f.TX_FRAUD = 1
    AND f.TX_DATETIME >= '2018-07-25' AND f.TX_DATETIME::DATE <= p.TX_DATETIME::DATE - 8) AS blocked FROM (${paymentsBetween("08-08", "08-15")}) p ${IN_ORDER}`);
  const tested = truth
    .map((row, index) => ({ ...row, ...answers[index] }))
    .filter(({ blocked }) => !blocked);
  const total = { rows: 0, frauds: 0, precision: 0 };
  for (const tied of groupBy(
    tested.toSorted((a, b) => b.prediction - a.prediction),
    ({ prediction }) => prediction,
  ).values()) {
    const frauds = sum(tied.map(({ fraud }) => fraud));
    total.rows += tied.length;
    total.frauds += frauds;
    total.precision += (frauds * total.frauds) / total.rows;
  }
  expect([total.rows, total.frauds]).toEqual([58_264, 385]);
  console.log(`Average precision ${(total.precision / total.frauds).toFixed(3)}`);
  return total.precision / total.frauds;
}
