import { columnKey } from "../../lib/workload/schema.ts";
import type { SampledColumn } from "./columns.ts";
import type { Draft } from "./draft.ts";

const WIDTH = 100;
const HELPERS = [
  "category",
  "classification",
  "defineWorkload",
  "eventTime",
  "field",
  "regression",
  "timestamp",
];
const SCHEMAS = { text: "z.string()", number: "z.number()", boolean: "z.boolean()" };

/** Users' text only ever goes in as a JSON string. */
const text = (value: unknown): string => JSON.stringify(value);

/** On one line where that fits, and else wrapped. */
function list(open: string, items: readonly string[], close: string, indent: string): string[] {
  const line = `${indent}${open}${items.join(", ")}${close}`;
  if (line.length <= WIDTH) return [line];
  const lines = [`${indent} `];
  for (const item of items) {
    if (lines.at(-1)!.length + item.length + 2 > WIDTH) lines.push(`${indent} `);
    lines[lines.length - 1] += ` ${item},`;
  }
  return [indent + open.trimEnd(), ...lines, indent + close.trimStart()];
}

function schemaOf(column: SampledColumn, base: string): string {
  const aliases =
    columnKey(column.name) === columnKey(column.header)
      ? ""
      : `{ aliases: [${text(column.header)}] }`;
  if (base === "eventTime" || base === "timestamp") return `${base}(${aliases})`;
  return aliases ? `field(${base}, ${aliases})` : base;
}

function inputLines({ inputs, time, leaks }: Draft): string[] {
  return inputs.flatMap((column) => {
    const base =
      column === time
        ? "eventTime"
        : column.type === "time"
          ? "timestamp"
          : column.hasCodeNa
            ? `category([${[...new Set(column.values)].filter(Boolean).sort().map(text).join(", ")}])`
            : SCHEMAS[column.type];
    const leak = leaks.get(column.name);
    const isOptional = column !== time && (!column.complete || column.identifies || leak);
    return [
      ...(leak
        ? [`    // A possible leak: ${leak}. If it is known only afterwards, move it to "outcome".`]
        : []),
      `    ${column.name}: ${schemaOf(column, base)}${isOptional ? ".optional()" : ""},`,
    ];
  });
}

/** None where the default, which is every field but the times, is right. */
function featureLines({ inputs, time }: Draft): string[] {
  if (!time && !inputs.some(({ identifies }) => identifies)) return [];
  const fields = inputs
    .filter((column) => column !== time && column.type !== "time" && !column.identifies)
    .map(({ name }) => name);
  const parts = time
    ? ["hour", "weekday"].map(
        (part) => `${time.name}_${part}: (row, { local }) => local(row.${time.name}).${part}`,
      )
    : [];
  return [
    "    features: {",
    ...[...parts, ...fields.map((name) => `${name}: (row) => row.${name}`)].map(
      (feature) => `      ${feature},`,
    ),
    "    },",
  ];
}

function modelLines(draft: Draft): string[] {
  const { label, classes } = draft;
  if (!label || label.type === "time") return [];
  const closed =
    classes &&
    label.type !== "boolean" &&
    `${label.type === "text" ? "z.enum" : "z.literal"}([${classes.map(text).join(", ")}])`;
  return [
    "  // Known only afterwards, so no feature can read it.",
    `  outcome: z.object({ ${label.name}: ${schemaOf(label, closed || SCHEMAS[label.type])} }),`,
    `  model: ${classes ? "classification" : "regression"}({`,
    `    label: ${text(label.name)},`,
    ...(classes ? list("classes: [", classes.map(text), "],", "    ") : []),
    ...(classes?.length === 2 ? [`    positive: ${text(String(classes[1]))},`] : []),
    ...featureLines(draft),
    "  }),",
  ];
}

export function writeDefinition(draft: Draft): string {
  const { name, time, identity, byOccurrence } = draft;
  const body = [
    "export default defineWorkload({",
    `  name: ${text(name)},`,
    ...(time ? ["  // The zone of times that name none.", '  timeZone: "UTC",'] : []),
    "  input: z.object({",
    ...inputLines(draft),
    "  }),",
    "  // These make a record's id. Leave the list as it is when you add a field.",
    ...list(
      "identity: [",
      identity.map((column) => text(column.name)),
      "],",
      "  ",
    ),
    ...(byOccurrence
      ? [
          "  // Different rows agree in all of these, so their order in the file tells them apart.",
          "  byOccurrence: true,",
        ]
      : []),
    ...modelLines(draft),
    "});",
  ].join("\n");
  const code = body.replace(/"(\\.|[^"\\])*"/g, "");
  return `import { ${[...HELPERS.filter((helper) => code.includes(`${helper}(`)), "z"].join(", ")} } from "millrace";\n\n${body}\n`;
}
