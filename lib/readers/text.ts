import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";
import type { InputFile } from "../ports/input-file.ts";
import { UsageError } from "../util/errors.ts";
import { LIMITS } from "./limits.ts";
import type { Original } from "./rows.ts";

/** A piece of a file that may be one record. Past the size limit, only its start is kept. */
export interface RecordText extends Original {
  line: number;
  tooLarge?: boolean;
}

const START_LENGTH = 256 * 1024;
const KEPT_OF_OVERSIZED = 4096;
const DEFAULT_CODE_PAGE = "windows-1252";
const UTF8_MARK = /^(\xef\xbb\xbf)+/;

/**
 * A text file in any encoding. It is cut up as "byte text", one character for each byte, because
 * separators are ASCII in every code page; each piece is then decoded, and keeps its own bytes.
 */
export class TextFile {
  readonly #wide: string | undefined;
  #guessed = false;

  constructor(
    private readonly file: InputFile,
    head: Buffer,
    private readonly encoding: string | undefined,
    private readonly warn: (text: string) => void,
  ) {
    if (encoding !== undefined && !iconv.encodingExists(encoding)) {
      throw new UsageError(
        `There is no encoding "${String(encoding)}". Use a name such as windows-1250.`,
      );
    }
    this.#wide = wideEncoding(head);
  }

  async firstChunk(): Promise<string> {
    let start = "";
    for await (const chunk of this.chunks()) if ((start += chunk).length >= START_LENGTH) break;
    return start;
  }

  async *chunks(): AsyncGenerator<string> {
    const decoder = this.#wide === undefined ? undefined : iconv.getDecoder(this.#wide);
    let first = true;
    for await (const bytes of this.file.bytes()) {
      const chunk = (decoder ? Buffer.from(decoder.write(bytes)) : bytes).toString("latin1");
      yield first ? chunk.replace(UTF8_MARK, "") : chunk;
      first = false;
    }
  }

  /** Lines that end in any of the three ways, even mixed. */
  async *lines(): AsyncGenerator<RecordText[]> {
    let carried = "";
    let line = 0;
    let afterReturn = false;
    for await (const chunk of this.chunks()) {
      const text: string = afterReturn && chunk.startsWith("\n") ? chunk.slice(1) : chunk;
      afterReturn = text.endsWith("\r");
      const parts = text.includes("\r") ? text.split(/\r\n?|\n/) : text.split("\n");
      parts[0] = carried.length > LIMITS.recordBytes ? carried : carried + parts[0];
      carried = parts.pop()!;
      // An endless line at the start is reported at once, so that the format check can stop.
      if (line === 0 && parts.length === 0 && carried.length > LIMITS.recordBytes) yield [];
      if (parts.length === 0) continue;
      // The first line may have begun in an earlier chunk.
      const isPlain = this.#isPlain(text);
      yield parts.map((part, index) =>
        isPlain && index > 0 ? { text: part, line: ++line } : this.piece(part, ++line),
      );
    }
    if (carried !== "") yield [this.piece(carried, ++line)];
  }

  /** Whether any piece of it is its own text. Only ASCII takes as many bytes in UTF-8 as it has characters. */
  #isPlain(byteText: string): boolean {
    return (
      this.#wide === undefined &&
      byteText.length <= LIMITS.recordBytes &&
      Buffer.byteLength(byteText) === byteText.length
    );
  }

  piece(byteText: string, line: number): RecordText {
    if (byteText.length > LIMITS.recordBytes) {
      return { ...this.piece(byteText.slice(0, KEPT_OF_OVERSIZED), line), tooLarge: true };
    }
    if (this.#isPlain(byteText)) return { text: byteText, line };
    const bytes = Buffer.from(byteText, "latin1");
    if (this.#wide !== undefined) {
      const text = bytes.toString();
      return { text, line, bytes: iconv.encode(text, this.#wide) };
    }
    // Files that were joined carry a byte-order mark in the middle.
    if (isUtf8(bytes)) return { text: bytes.toString().replace(/^\ufeff/, ""), line };
    if (this.encoding === undefined && !this.#guessed) {
      this.#guessed = true;
      this.warn(
        `Line ${line} is not UTF-8 and was read as ${DEFAULT_CODE_PAGE}. Use --encoding for another code page.`,
      );
    }
    return { text: iconv.decode(bytes, this.encoding ?? DEFAULT_CODE_PAGE), line, bytes };
  }
}

/** UTF-16 or UTF-32, by its mark or by the zero bytes beside ASCII characters. */
export function wideEncoding(head: Buffer): string | undefined {
  const start = head.subarray(0, 4).toString("hex");
  if (start === "fffe0000") return "utf32le";
  if (start === "0000feff") return "utf32be";
  if (/^(fffe|(?!00)..00(?!00)..00)/.test(start)) return "utf16le";
  return /^(feff|00(?!00)..00(?!00)..)/.test(start) ? "utf16be" : undefined;
}

/** Blank lines, and the code fence of a table copied from a page. */
export function isFiller(text: string): boolean {
  // eslint-disable-next-line no-control-regex -- DOS ends a file with Ctrl-Z
  return /^\s*(```\w*\s*|\x1a)?$/.test(text);
}
