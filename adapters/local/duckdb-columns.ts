/**
 * Reads DuckDB's results a column at a time. Its client makes a big integer for each cell's null flag and
 * for each whole number and time, so the common types are read from the column's own bytes instead.
 */
import { type DuckDBDataChunk, type DuckDBType, DuckDBTypeId } from "@duckdb/node-api";
import bindings from "@duckdb/node-bindings";
import { fromCell } from "./duckdb-values.ts";

/** The C API's `duckdb_string_t`: a length, and then a short text itself or else a pointer. */
const STRING = { bytes: 16, longestInline: 12, inlineAt: 4, pointerAt: 8 };

const ALIGNMENT = 8;

/** One column of a chunk, with the values that `fromCell` gives. */
export function readColumn(chunk: DuckDBDataChunk, index: number, type: DuckDBType): unknown[] {
  const column = new RawColumn(chunk, index);
  if (type.typeId === DuckDBTypeId.VARCHAR && !type.alias) return column.texts();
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

/** A column of numbers with NaN for null. Undefined for another type, or if a double cannot hold them all. */
export function readNumbers(
  chunk: DuckDBDataChunk,
  index: number,
  type: DuckDBType,
): Float64Array | undefined {
  return new RawColumn(chunk, index).numbers(type.typeId);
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
    const view = this.#view(STRING.bytes);
    const bytes = Buffer.from(view.buffer, view.byteOffset, view.byteLength);
    const lengthOf = (row: number): number => view.getUint32(row * STRING.bytes, true);
    const isLong = (row: number): boolean =>
      !this.isNull(row) && lengthOf(row) > STRING.longestInline;
    const pointerAt = (row: number): number => row * STRING.bytes + STRING.pointerAt;
    // From one pointer to another. Either may be too large for a double, but not their difference.
    const distance = (from: number, to: number): number =>
      (view.getUint32(pointerAt(to) + 4, true) - view.getUint32(pointerAt(from) + 4, true)) *
        2 ** 32 +
      (view.getUint32(pointerAt(to), true) - view.getUint32(pointerAt(from), true));
    const texts: (string | null)[] = [];
    for (let row = 0; row < this.#rows;) {
      if (!isLong(row)) {
        const at = row * STRING.bytes + STRING.inlineAt;
        texts.push(this.isNull(row) ? null : bytes.toString("utf8", at, at + lengthOf(row)));
        row++;
        continue;
      }
      // Fetching bytes is slow, so texts that lie side by side are fetched together.
      const first = row;
      let last = row;
      for (; last + 1 < this.#rows && isLong(last + 1); last++) {
        const gap = distance(last, last + 1) - lengthOf(last);
        if (gap < 0 || gap >= ALIGNMENT) break;
      }
      const run = bindings.get_data_from_pointer(
        view.buffer as ArrayBuffer,
        view.byteOffset + pointerAt(first),
        distance(first, last) + lengthOf(last),
      ) as Buffer;
      for (; row <= last; row++)
        texts.push(
          run.toString("utf8", distance(first, row), distance(first, row) + lengthOf(row)),
        );
    }
    return texts;
  }

  #view(bytesPerRow: number): DataView {
    const data = bindings.vector_get_data(this.#vector, this.#rows * bytesPerRow);
    return new DataView(data.buffer, data.byteOffset, data.byteLength);
  }
}
