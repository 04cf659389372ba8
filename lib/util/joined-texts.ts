/**
 * Many texts in one string. A thread sends that as one copy, and the garbage collector sees one value,
 * where a list would cost both of them some work for each text.
 */
export interface JoinedTexts {
  text: string;
  /** Where each text ends. For a null it is the bitwise complement of that, and so negative. */
  ends: Int32Array;
}

export function joinTexts(texts: readonly (string | null | undefined)[]): JoinedTexts {
  const ends = new Int32Array(texts.length);
  let end = 0;
  for (let index = 0; index < texts.length; index++) {
    const text = texts[index];
    ends[index] = typeof text === "string" ? (end += text.length) : ~end;
  }
  const text = texts.join("");
  // Another kind of value would shift all that follow it.
  if (text.length !== end) throw new TypeError("Only texts can be joined");
  return { text, ends };
}

export function startOfText(ends: Int32Array, index: number): number {
  const before = index > 0 ? ends[index - 1]! : 0;
  return before < 0 ? ~before : before;
}

/** The result may share the joined string's memory, and keep all of it alive. */
export function textAt({ text, ends }: JoinedTexts, index: number): string | null {
  const end = ends[index]!;
  return end < 0 ? null : text.slice(startOfText(ends, index), end);
}
