import { count } from "../../lib/util/wording.ts";
import type { Session } from "../session.ts";
import { formatTable } from "../terminal.ts";

const ROWS_SHOWN = 100;

export default async function query(session: Session, name: string, text: string): Promise<void> {
  const { warehouse } = await session.open(name);
  const rows = (await warehouse.queryReadOnly(text)).map((row) =>
    Object.fromEntries(Object.entries(row).map(([column, value]) => [column, plain(value)])),
  );
  session.terminal.result(rows, () => [
    formatTable(rows.slice(0, ROWS_SHOWN), (value) => String(Number(value.toPrecision(15)))) ||
      "No rows.",
    rows.length > ROWS_SHOWN &&
      `These are the first ${ROWS_SHOWN} of ${count(rows.length, "row")}. Add --json for all.`,
  ]);
}

function plain(value: unknown): unknown {
  return value instanceof Uint8Array ? Buffer.from(value).toString("base64") : value;
}
