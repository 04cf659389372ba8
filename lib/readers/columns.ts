import type { Field } from "../workload/schema.ts";

/** What is left of a column's name when case, spaces and punctuation are set aside. */
export function columnKey(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");
}

export interface Binding {
  /** For each field, its column's position, or -1. */
  positions: number[];
  /** Fields that two columns claim under the same name. */
  contested: Field[];
}

/** Matches columns to fields by name, then by each alias in turn. */
export function bindColumns(fields: readonly Field[], columns: readonly string[]): Binding {
  const keys = columns.map(columnKey);
  const positions = fields.map(
    ({ name, aliases = [] }) =>
      [name, ...aliases].map((alias) => keys.indexOf(columnKey(alias))).find((at) => at >= 0) ?? -1,
  );
  const contested = fields.filter((_, index) => {
    const position = positions[index]!;
    return position >= 0 && keys.lastIndexOf(keys[position]!) !== position;
  });
  return { positions, contested };
}

/** "(found: a, b, c)", for messages about a missing column. */
export function foundColumns(columns: readonly string[]): string {
  const named = columns.filter((name) => name !== "");
  const shown = named.slice(0, 40).map((name) => name.slice(0, 40));
  return `(found: ${shown.join(", ") || "none"}${named.length > shown.length ? ", …" : ""})`;
}
