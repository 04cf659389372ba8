import type { Column } from "../../lib/warehouse/tables.ts";

const TYPES: Record<Column["type"], string> = {
  text: "STRING",
  integer: "INTEGER",
  number: "FLOAT",
  boolean: "BOOLEAN",
  time: "TIMESTAMP",
  bytes: "BYTES",
};

/** Only `id` is required, because adding a required column would replace the table. */
export function bigquerySchema(columns: readonly Column[]): string {
  return JSON.stringify(
    columns.map(({ name, type, description }) => ({
      name,
      type: TYPES[type],
      mode: name === "id" ? "REQUIRED" : "NULLABLE",
      description,
    })),
  );
}
