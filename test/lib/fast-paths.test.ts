import fc from "fast-check";
import { expect, test } from "vitest";
import { parseNumber } from "../../lib/readers/numbers.ts";
import { splitCells } from "../../lib/readers/split-cells.ts";
import { inOrder } from "../../lib/util/batches.ts";
import { DuckDbWarehouse } from "../../adapters/local/warehouse.ts";
import { defineWorkload, z } from "../../lib/index.ts";
import { isoTime } from "../../lib/time/iso.ts";
import { parseTime } from "../../lib/time/parse.ts";
import { TimeZone } from "../../lib/time/zone.ts";
import { fromList, fromParts, intoColumns, memberOf } from "../../lib/util/compiled-objects.ts";
import { joinTexts, textAt } from "../../lib/util/joined-texts.ts";
import { sql } from "../../lib/warehouse/sql.ts";
import { scratch } from "../support/files.ts";

const dates = fc.date({
  min: new Date("1000-01-01"),
  max: new Date("9998-12-31"),
  noInvalidDate: true,
});

test("a generated literal is the object that a loop would make, whatever its names", () =>
  fc.assert(
    fc.property(fc.uniqueArray(fc.oneof(fc.string(), fc.constant("__proto__"))), (names) => {
      const plain = Object.fromEntries(names.map((name, index) => [name, index]));
      expect(fromList(names, 1)([-1, ...names.keys()])).toEqual(plain);
      expect(fromParts(names.slice(0, 2), names.slice(2))(plain, plain)).toEqual(plain);
      expect(names.map((name) => memberOf(name)(plain))).toEqual([...names.keys()]);
      const columns = names.map(() => []);
      const isOdd = names.map((_, index) => index % 2 === 1);
      intoColumns(names, isOdd)(plain, columns, 0, String);
      expect(columns.flat()).toEqual(isOdd.map((odd, index) => (odd ? String(index) : index)));
    }),
  ));

test("joined texts come apart as they were, half characters and nulls too", () =>
  fc.assert(
    fc.property(
      fc.array(fc.option(fc.oneof(fc.string(), fc.constantFrom("", "\ud83d", "\ude00")))),
      (texts) => {
        const joined = structuredClone(joinTexts(texts));
        expect(texts.map((_, index) => textAt(joined, index))).toEqual(texts);
      },
    ),
  ));

test.each(["America/New_York", "Australia/Lord_Howe", "Pacific/Apia", "Africa/Casablanca"])(
  "in %s, an offset is called steady only where it gives the one instant of a wall time",
  (name) => {
    const zone = new TimeZone(name);
    const clock = new Intl.DateTimeFormat("sv", {
      timeZone: name,
      dateStyle: "short",
      timeStyle: "medium",
    });
    const shownAt = (instant) => Date.parse(`${clock.format(instant)}Z`);
    let unsteady = 0;
    for (let wall = Date.UTC(2011, 0); wall < Date.UTC(2012, 1); wall += 3_600_000) {
      const offset = zone.steadyOffsetAt(wall);
      if (offset === undefined) unsteady++;
      else if (shownAt(wall - offset) !== wall || shownAt(wall) - wall !== offset)
        expect.fail(new Date(wall).toISOString());
      else expect(zone.instantsAt(wall)).toEqual([wall - offset, wall - offset]);
    }
    expect(unsteady).toBeGreaterThan(0);
    expect(unsteady).toBeLessThan(15 * 24);
  },
);

test("a time read by position is the one that the general reader finds", () =>
  fc.assert(
    fc.property(
      dates,
      fc.constantFrom(19, 23),
      fc.constantFrom("", "Z", " UTC"),
      (date, length, zone) => {
        const text = date.toISOString().slice(0, length) + zone;
        expect(parseTime(text)).toEqual(parseTime(text.replaceAll("-", "/")));
      },
    ),
  ));

test("a time is written as toISOString writes it, whatever came before", () =>
  fc.assert(
    fc.property(dates, fc.integer({ min: -1e8, max: 1e8 }), (date, step) => {
      for (const time of [date, new Date(date.getTime() + step)])
        expect(isoTime(time)).toBe(time.toISOString());
    }),
  ));

test("rows come back from the warehouse as they went in, a chunk's worth and more", async () => {
  const cells = {
    text: fc.oneof(fc.string({ unit: "grapheme" }), fc.constantFrom("", "NaN", "a\0b")),
    integer: fc.maxSafeInteger(),
    number: fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
    boolean: fc.boolean(),
    time: dates,
    bytes: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  };
  const columns = Object.keys(cells).map((type) => ({ name: type, type }));
  const target = {
    name: "record_log",
    partitionBy: "time",
    columns: [{ name: "id", type: "text" }, ...columns],
  };
  const warehouse = new DuckDbWarehouse(scratch(), { tables: [target], views: [] });
  const orNull = Object.entries(cells).map(([type, cell]) => [type, fc.option(cell)]);
  const rows = fc
    .sample(fc.record(Object.fromEntries(orNull)), { numRuns: 5000, seed: 1 })
    .map((row, index) => ({ id: String(index).padStart(4, "0"), ...row }));
  await warehouse.appendNew({ record_log: rows });
  expect(await warehouse.query(sql`FROM record_log ORDER BY id`)).toEqual(rows);
  await warehouse.close();
});

test("a workload's compiled schema answers as the plain one does", () => {
  const input = z
    .object({
      count: z.int().min(1).max(6).optional(),
      size: z
        .number()
        .positive()
        .refine((size) => size !== 2)
        .nullable(),
      kind: z.enum(["a", "b"]).default("a"),
      name: z.string().trim().min(1).optional(),
    })
    .refine(({ count, kind }) => count !== 3 || kind === "b");
  const { schemas } = defineWorkload({ name: "compiled", input });
  const orAbsent = (value) =>
    fc.oneof({ arbitrary: value, weight: 8 }, fc.constantFrom(null, undefined));
  const numbers = orAbsent(fc.constantFrom(0, 1, 2, 2.5, 3, 6, 7));
  const texts = orAbsent(fc.constantFrom("a", "b", " ", " b"));
  const answer = ({ data, error }) => data ?? error.issues;
  fc.assert(
    fc.property(
      fc.record({ count: numbers, size: numbers, kind: texts, name: texts }),
      (record) =>
        void expect(answer(schemas.input.safeParse(record))).toEqual(
          answer(input.safeParse(record)),
        ),
    ),
    { numRuns: 1000 },
  );
});

test("a plain decimal is read as Number reads it", () =>
  fc.assert(
    fc.property(fc.stringMatching(/^\d{1,12}(\.\d{0,12})?$/), (text) => {
      expect(parseNumber(text)).toBe(Number(text));
    }),
    { numRuns: 5000 },
  ));

test("a line with no quotes is cut as split cuts it", () =>
  fc.assert(
    fc.property(fc.stringMatching(/^[a, ]*$/), (text) => {
      expect(splitCells(text, ",")).toEqual(text.split(","));
    }),
  ));

test("work that overlaps gives its results in order, and leaves none under way after a failure", () =>
  fc.assert(
    fc.asyncProperty(
      fc.scheduler(),
      fc.nat(12),
      fc.integer({ min: 1, max: 4 }),
      async (scheduler, failing, atOnce) => {
        let running = 0;
        const work = async (item) => {
          expect(++running).toBeLessThanOrEqual(atOnce);
          await scheduler.schedule(Promise.resolve());
          running--;
          if (item === failing) throw new Error("refused");
          return item;
        };
        const results = [];
        const collect = async () => {
          for await (const result of inOrder([0, 1, 2, 3, 4, 5, 6, 7], atOnce, work))
            results.push(result);
        };
        const error = await scheduler.waitFor(collect().catch(({ message }) => message));
        expect(error).toBe(failing < 8 ? "refused" : undefined);
        expect(results).toEqual([0, 1, 2, 3, 4, 5, 6, 7].slice(0, failing));
        expect(running).toBe(0);
      },
    ),
  ));
