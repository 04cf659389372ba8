/** Tells, from its start, what a JSON object is: one record, or a wrapper around many. */
import * as z from "zod";
import type { Field } from "../workload/schema.ts";
import { bindColumns } from "./columns.ts";
import { parseJson } from "./raw-record.ts";
import { Rejection } from "./rejection.ts";

interface Member {
  name: string;
  /** Where its value starts, and ends unless that lies beyond the text. */
  start: number;
  end: number | undefined;
}

export type JsonShape =
  | { kind: "record" }
  /** `listStart` is just past the bracket. `columns` name the cells of rows that are arrays. */
  | { kind: "wrapper"; listStart: number; columns?: string[] }
  /** An object for each column, or for each row, as pandas writes by default and with `orient="index"`. */
  | { kind: "by column" | "by row" };

const TOKEN = /"[^"\\]*(?:\\[^][^"\\]*)*"?|[[\]{},]/g;
const USUAL_LISTS = /^(data|records|rows|features|results|items|instances|values?)$/i;

/** The members of the object at the start of `text`, and where the object ends if it does. */
function membersOf(text: string): { members: Member[]; end: number | undefined } {
  const members: Member[] = [];
  let depth = 0;
  let open: Member | undefined;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (depth === 1 && open && (token === "," || token === "}")) {
      open.end = index;
      open = undefined;
    }
    if (token === "{" || token === "[") depth++;
    else if ((token === "}" || token === "]") && --depth === 0) return { members, end: index + 1 };
    else if (depth === 1 && !open && token.startsWith('"')) {
      const after = index + token.length;
      const colon = /^\s*:\s*/.exec(text.slice(after, after + 1000))?.[0].length ?? 0;
      open = {
        name: Buffer.from(token.slice(1, -1), "latin1").toString(),
        start: after + colon,
        end: undefined,
      };
      members.push(open);
    }
  }
  return { members, end: undefined };
}

/** `text` is the start of the file, one character for each byte. */
export function shapeOf(fields: readonly Field[], text: string): JsonShape {
  const { members, end } = membersOf(text);
  const valueOf = ({ start }: Member): string => text.slice(start, start + 20_000);
  const fieldsAmong = (some: readonly Member[]): number =>
    bindColumns(
      fields,
      some.map(({ name }) => name),
    ).positions.filter((position) => position >= 0).length;
  const isAlone = end === undefined || !/^\s*,?\s*\{/.test(text.slice(end, end + 1000));
  const all = (pattern: RegExp): boolean =>
    members.length > 0 && members.every((member) => pattern.test(valueOf(member)));

  if (isAlone && all(/^\{/) && members.every(({ name }) => /^\d+$/.test(name)))
    return { kind: "by row" };
  if (isAlone && all(/^(\{\s*"\d+"\s*:\s*[^{[\s]|\[\s*[^{[\s\]])/)) return { kind: "by column" };

  // A record may have a list of its own, and then its fields stand beside that list.
  const lists = members.filter((member) => /^\[\s*[[{\]]/.test(valueOf(member)));
  const features = lists.find(
    (list) =>
      list.name === "features" && /"(geometry|properties)"\s*:|"Feature"/.test(valueOf(list)),
  );
  if (features) return { kind: "wrapper", listStart: features.start + 1 };
  const score = (list: Member): number =>
    2 * fieldsAmong(membersOf(valueOf(list).replace(/^\[\s*/, "")).members) +
    Number(USUAL_LISTS.test(list.name));
  const [list] = lists.toSorted((a, b) => score(b) - score(a));
  if (!list) return { kind: "record" };
  const beside = fieldsAmong(members);
  const inside = Math.floor(score(list) / 2);
  if (beside > 0 ? inside <= beside : !isAlone && inside === 0) return { kind: "record" };
  return { kind: "wrapper", listStart: list.start + 1, columns: columnsIn(members, text) };
}

const columnList = z.array(
  z.union([z.string(), z.object({ name: z.string() }).transform(({ name }) => name)]),
);

function columnsIn(members: readonly Member[], text: string): string[] | undefined {
  const member = members.find(
    ({ name, end }) => /^(columns|fields|headers?)$/i.test(name) && end !== undefined,
  );
  const json =
    member && parseJson(Buffer.from(text.slice(member.start, member.end), "latin1").toString());
  return json && !(json instanceof Rejection) ? columnList.safeParse(json.value).data : undefined;
}
