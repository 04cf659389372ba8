import { dateOrderShownBy, digitTimesShownBy } from "../time/parse.ts";
import { UserError } from "../util/errors.ts";
import { quote } from "../util/wording.ts";
import type { Field } from "../workload/schema.ts";
import type { ColumnBinder } from "./columns.ts";
import { decimalMarkShownBy } from "./numbers.ts";
import type { RawRecord } from "./raw-record.ts";
import { Rejection } from "./rejection.ts";
import type { Conventions, RowLayout, SourceRow } from "./rows.ts";
import { splitQuantity, TIME_OF_DAY } from "./units.ts";

/** Something that a file's cells may prove, or leave open. */
interface Question {
  convention: "dateOrder" | "decimal" | "digitTimes";
  concerns(field: Field): boolean;
  shownBy(text: string, field: Field): string | undefined;
  /** What to assume when no cell proves anything, if that is safe. */
  usual?(text: string, layout: RowLayout): string | undefined;
  /** Whether cells that are numbers already can show anything. */
  takesNumbers?: boolean;
  /** What to say of a cell that can be read either way, if there are such. */
  doubt?: string;
}

const QUESTIONS: Question[] = [
  {
    convention: "digitTimes",
    concerns: ({ type }) => type === "time",
    shownBy: digitTimesShownBy,
    takesNumbers: true,
  },
  {
    convention: "dateOrder",
    concerns: ({ type }) => type === "time",
    shownBy: dateOrderShownBy,
    doubt: "may have the day or the month first. Add --date-order dmy or --date-order mdy",
  },
  {
    convention: "decimal",
    concerns: ({ type }) => type === "number" || type === "integer",
    shownBy(written, { type, unit }) {
      if (unit === TIME_OF_DAY) return undefined;
      const text = (unit === undefined ? undefined : splitQuantity(written)?.amount) ?? written;
      const shown = decimalMarkShownBy(text);
      if (shown !== "ambiguous" || type !== "integer" || text.endsWith("000")) return shown;
      // A whole number has no decimals, so its mark is for thousands.
      return text.includes(",") ? "point" : "comma";
    },
    usual(text, { delimiter }) {
      if (delimiter === "," || (delimiter !== ";" && !text.includes(","))) return "point";
      return undefined;
    },
    doubt: "may have a decimal mark or a thousands mark. Add --decimal comma or --decimal point",
  },
];

interface Cell {
  text: string;
  field: string;
  line: number;
}

/**
 * Settles how a file writes dates and numbers, before the first row that depends on it is parsed.
 * The file's own cells decide, wherever they stand in it; then what the user said; and otherwise
 * the file is refused, since a guess would misread it silently.
 */
export class ConventionSurvey {
  constructor(
    private readonly binder: ColumnBinder,
    /** Gains each convention as it is settled. */
    private readonly layout: RowLayout,
    private readonly given: Conventions,
    private readonly reread: () => AsyncIterable<SourceRow[]>,
  ) {}

  async settle(rows: readonly SourceRow[]): Promise<void> {
    for (const question of QUESTIONS) {
      const { convention } = question;
      if (this.layout[convention] !== undefined) continue;
      const { proof, doubtful } = survey(this.binder, question, rows);
      const answer = proof ?? (doubtful && (await this.#resolve(question, doubtful)));
      if (answer !== undefined) Object.assign(this.layout, { [convention]: answer });
    }
  }

  async #resolve(question: Question, cell: Cell): Promise<string> {
    for await (const rows of this.reread()) {
      const { proof } = survey(this.binder, question, rows);
      if (proof !== undefined) return proof;
    }
    const answer = this.given[question.convention] ?? question.usual?.(cell.text, this.layout);
    if (answer !== undefined) return answer;
    throw new UserError(
      `Line ${cell.line}: ${cell.field} ${quote(cell.text)} ${question.doubt} (the setting is ${question.convention}).`,
    );
  }
}

/** Makes the test of whether a survey of a row would add a convention to the layout, or refuse the file. */
export function settlingTest(
  binder: ColumnBinder,
  layout: RowLayout,
): (raw: RawRecord | Rejection) => boolean {
  const open = QUESTIONS.filter(({ convention }) => layout[convention] === undefined);
  const probes = open.flatMap((question) => probesOf(binder, question));
  return (raw) => {
    if (raw instanceof Rejection) return false;
    const { positions } = binder.binding(raw.columns);
    for (const probe of probes) if (shownIn(raw, positions, probe) !== undefined) return true;
    return false;
  };
}

/** A question, and one of the fields that may answer it. */
interface Probe {
  question: Question;
  field: Field;
  /** The field's place in a binding. */
  index: number;
}

function probesOf({ fields }: ColumnBinder, question: Question): Probe[] {
  return fields.flatMap((field, index) =>
    question.concerns(field) ? { question, field, index } : [],
  );
}

function shownIn(
  { cells }: RawRecord,
  positions: readonly number[],
  { question, field, index }: Probe,
): string | undefined {
  const position = positions[index]!;
  const cell = position < 0 ? undefined : cells[position];
  if (typeof cell === "string") return question.shownBy(cell.trim(), field);
  const isTelling = typeof cell === "number" && question.takesNumbers;
  return isTelling ? question.shownBy(String(cell), field) : undefined;
}

/** The answer that most cells prove, and the first cell that could be read either way. */
function survey(
  binder: ColumnBinder,
  question: Question,
  rows: readonly SourceRow[],
): { proof?: string; doubtful?: Cell } {
  const votes = new Map<string, number>();
  let doubtful: Cell | undefined;
  const probes = probesOf(binder, question);
  for (const { raw, line } of rows) {
    if (raw instanceof Rejection) continue;
    const { positions } = binder.binding(raw.columns);
    for (const probe of probes) {
      const shown = shownIn(raw, positions, probe);
      if (shown === "ambiguous")
        doubtful ??= {
          text: raw.cells[positions[probe.index]!] as string,
          field: probe.field.name,
          line,
        };
      else if (shown !== undefined) votes.set(shown, (votes.get(shown) ?? 0) + 1);
    }
  }
  return { proof: [...votes].sort((a, b) => b[1] - a[1])[0]?.[0], doubtful };
}
