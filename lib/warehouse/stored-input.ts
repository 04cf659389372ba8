import type { Row } from "../ports.ts";
import type { Workload } from "../workload/define.ts";
import type { Value, Values } from "../workload/schema.ts";

/** A stored row's input fields, as the parser gave them. */
export function storedInput({ input }: Workload, row: Row): Values {
  const values: Values = {};
  for (const { name, absent } of input) values[name] = (row[name] as Value) ?? absent;
  return values;
}
