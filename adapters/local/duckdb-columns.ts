/**
 * Reads DuckDB's results a column at a time. Its client makes a big integer for each cell's null flag and
 * for each whole number and time, so the common types are read from the column's own bytes instead.
 */
import { constants, isAscii } from "node:buffer";
import { type DuckDBDataChunk, type DuckDBType, DuckDBTypeId } from "@duckdb/node-api";
import bindings from "@duckdb/node-bindings";
import { type JoinedTexts, startOfText } from "../../lib/util/joined-texts.ts";
import { fromCell } from "./duckdb-values.ts";

/** The C API's `duckdb_string_t`: a length, and then a short text itself or else a pointer. */
const STRING = { bytes: 16, longestInline: 12, inlineAt: 4, pointerAt: 8 };

const ALIGNMENT = 8;
/** V8 copies a part of a string up to this length. A longer one would keep the whole alive. */
const LONGEST_COPIED_SLICE = 12;
/** Up to this many bytes, a loop is quicker than a native call. */
const LONGEST_LOOPED_COPY = 48;

/** One column of a chunk, with the values that `fromCell` gives. */
export function readColumn(chunk: DuckDBDataChunk, index: number, type: DuckDBType): unknown[] {
  const column = new RawColumn(chunk, index);
  if (isText(type)) return column.texts();
  const isTime = type.typeId === DuckDBTypeId.TIMESTAMP_TZ;
  const numbers = column.numbers(isTime ? DuckDBTypeId.BIGINT : type.typeId);
  if (!numbers) return chunk.convertColumnValues(index, fromCell);
  const values: unknown[] = [];
  for (let row = 0; row < numbers.length; row++) {
    const value = numbers[row]!;
    if (column.isNull(row)) values.push(null);
    else values.push(isTime ? new Date((value - (value % 1000)) / 1000) : value);
  }
  return values;
}

/** The same in a form that is cheap to send to another thread: numbers with NaN for null, or joined texts, where it can. */
export function readCompactColumn(
  chunk: DuckDBDataChunk,
  index: number,
  type: DuckDBType,
): Float64Array | JoinedTexts | unknown[] {
  const column = new RawColumn(chunk, index);
  const compact = isText(type) ? column.asciiTexts() : column.numbers(type.typeId);
  return compact ?? readColumn(chunk, index, type);
}

function isText(type: DuckDBType): boolean {
  return type.typeId === DuckDBTypeId.VARCHAR && !type.alias;
}

class RawColumn {
  readonly #vector: bindings.Vector;
  readonly #rows: number;
  readonly #validity: Uint8Array | null;

  constructor(chunk: DuckDBDataChunk, index: number) {
    this.#vector = bindings.data_chunk_get_vector(chunk.chunk, index);
    this.#rows = chunk.rowCount;
    this.#validity = bindings.vector_get_validity(this.#vector, Math.ceil(this.#rows / 64) * 8);
  }

  isNull(row: number): boolean {
    return !!this.#validity && (this.#validity[row >> 3]! & (1 << (row & 7))) === 0;
  }

  numbers(type: DuckDBTypeId): Float64Array | undefined {
    const isDouble = type === DuckDBTypeId.DOUBLE;
    const isShort = type === DuckDBTypeId.INTEGER;
    if (!isDouble && !isShort && type !== DuckDBTypeId.BIGINT) return undefined;
    const view = this.#view(isShort ? 4 : 8);
    const numbers = new Float64Array(this.#rows);
    for (let row = 0; row < numbers.length; row++) {
      if (this.isNull(row)) numbers[row] = NaN;
      else if (isDouble) numbers[row] = view.getFloat64(row * 8, true);
      else if (isShort) numbers[row] = view.getInt32(row * 4, true);
      else {
        numbers[row] = view.getInt32(row * 8 + 4, true) * 2 ** 32 + view.getUint32(row * 8, true);
        if (!Number.isSafeInteger(numbers[row])) return undefined;
      }
    }
    return numbers;
  }

  texts(): (string | null)[] {
    const { bytes, ends } = this.#textBytes();
    // Decoding all at once spares a native call for each short text, and is wasted on a column of long ones.
    const isShort = bytes.length <= this.#rows * LONGEST_COPIED_SLICE;
    const ascii = isShort && isAscii(bytes) ? bytes.toString("latin1") : undefined;
    const texts: (string | null)[] = [];
    for (let row = 0; row < this.#rows; row++) {
      const start = startOfText(ends, row);
      const end = ends[row]!;
      if (end < 0) texts.push(null);
      else if (ascii && end - start <= LONGEST_COPIED_SLICE) texts.push(ascii.slice(start, end));
      else texts.push(bytes.toString("utf8", start, end));
    }
    return texts;
  }

  /** Only in ASCII is a text's place among the bytes its place among the characters. */
  asciiTexts(): JoinedTexts | undefined {
    const { bytes, ends } = this.#textBytes();
    const fits = bytes.length <= constants.MAX_STRING_LENGTH;
    return fits && isAscii(bytes) ? { text: bytes.toString("latin1"), ends } : undefined;
  }

  /** The texts' bytes one after another, with their ends as `JoinedTexts` has them. */
  #textBytes(): { bytes: Buffer; ends: Int32Array } {
    const view = this.#view(STRING.bytes);
    const inline = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    const lengthOf = (row: number): number =>
      this.isNull(row) ? 0 : view.getUint32(row * STRING.bytes, true);
    const pointerAt = (row: number): number => row * STRING.bytes + STRING.pointerAt;
    // From one pointer to another. Either may be too large for a double, but not their difference.
    const distance = (from: number, to: number): number =>
      (view.getUint32(pointerAt(to) + 4, true) - view.getUint32(pointerAt(from) + 4, true)) *
        2 ** 32 +
      (view.getUint32(pointerAt(to), true) - view.getUint32(pointerAt(from), true));

    const ends = new Int32Array(this.#rows);
    let size = 0;
    for (let row = 0; row < this.#rows; row++)
      ends[row] = this.isNull(row) ? ~size : (size += lengthOf(row));
    if (size >= 2 ** 31) throw new RangeError("A chunk of rows holds more than 2 GB of text.");
    const bytes = Buffer.allocUnsafe(size);
    const copy = (row: number, source: Uint8Array, from: number): void => {
      const start = startOfText(ends, row);
      const length = lengthOf(row);
      if (length > LONGEST_LOOPED_COPY) bytes.set(source.subarray(from, from + length), start);
      else for (let at = 0; at < length; at++) bytes[start + at] = source[from + at]!;
    };

    for (let row = 0; row < this.#rows;) {
      if (lengthOf(row) <= STRING.longestInline) {
        copy(row, inline, row * STRING.bytes + STRING.inlineAt);
        row++;
        continue;
      }
      // Fetching bytes is slow, so texts that lie side by side are fetched together.
      const first = row;
      let last = row;
      for (; last + 1 < this.#rows && lengthOf(last + 1) > STRING.longestInline; last++) {
        const gap = distance(last, last + 1) - lengthOf(last);
        if (gap < 0 || gap >= ALIGNMENT) break;
      }
      const run = bindings.get_data_from_pointer(
        view.buffer as ArrayBuffer,
        view.byteOffset + pointerAt(first),
        distance(first, last) + lengthOf(last),
      );
      for (; row <= last; row++) copy(row, run, distance(first, row));
    }
    return { bytes, ends };
  }

  #view(bytesPerRow: number): DataView {
    const data = bindings.vector_get_data(this.#vector, this.#rows * bytesPerRow);
    return new DataView(data.buffer, data.byteOffset, data.byteLength);
  }
}
