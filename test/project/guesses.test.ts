import { describe, expect, test } from "vitest";
import { localFile } from "../../adapters/local/input-file.ts";
import { MINUTE } from "../../lib/time/duration.ts";
import { seededRandom } from "../../lib/util/random.ts";
import { range } from "../../lib/util/statistics.ts";
import { Sampler } from "../../project/scaffold/sample.ts";
import { scaffold } from "../../project/scaffold/scaffold.ts";
import { findWorkload } from "../../project/workloads.ts";
import { typeErrors } from "../support/compiler.ts";
import { scratch, write } from "../support/files.ts";
import { load, open, silent } from "../support/local.ts";
import { train } from "../support/project.ts";
import { read } from "../support/read.ts";

/** What `new` makes of these files, and the first of them as its definition then reads it. */
async function guess(files, asked = {}) {
  const sampler = new Sampler();
  const named = Object.entries(typeof files === "string" ? { data: files } : files);
  for (const [name, content] of named) await sampler.add(localFile(write(content), name), silent);
  const { draft, source } = scaffold("guessed", sampler.sample(), asked, silent.warn);
  const root = scratch();
  write(source, "workloads/guessed/index.ts", root);
  const { workload, file } = await findWorkload(root, "guessed");
  return {
    draft,
    source,
    workload,
    file,
    features: Object.keys(workload.model?.features ?? {}),
    records: () => read(workload, named[0][1]),
  };
}

/** A CSV file whose rows come from `make`, which gets the row's number and a random source. */
function table(count, make, { header = true, separator = "," } = {}) {
  const random = seededRandom(1);
  const rows = range(0, count).map((row) => make(row, random));
  return [...(header ? [Object.keys(rows[0])] : []), ...rows.map(Object.values)]
    .map((cells) => cells.join(separator))
    .join("\n");
}

test("a file with no header is read whole, with its label and a leak in the middle", async () => {
  const content = table(
    200,
    (_, random) => ({
      a: random.pick(["x", "y"]),
      label: (random.last = random.integer(1, 500)),
      copy: 2 * random.last,
      b: random.integer(1, 9),
    }),
    { header: false },
  );
  const { draft, records } = await guess(content, { label: "2" });
  expect([...draft.leaks.sure.keys()]).toEqual(["column_3"]);
  expect(
    (await records()).filter(
      (record) => record.column_3 === 2 * record.column_2 && record.column_4,
    ),
  ).toHaveLength(200);
});

test("a position counts a nameless column too, mixed units still give a number, and a question mark is a gap", async () => {
  const content = table(200, (row) => ({
    "": row,
    mileage: `${10 + (row % 30)} ${row % 50 ? "kmpl" : "km/kg"}`,
    owner: row % 9 ? "first" : "?",
    price: (row * 37) % 101,
  }));
  const { workload, features, records } = await guess(content, { label: "4" });
  expect([workload.model.target.label, features]).toEqual([
    "price",
    expect.arrayContaining(["mileage_number"]),
  ]);
  expect((await records())[0]).toEqual({ mileage: "10 km/kg", price: 0 });
});

test("years are a header", async () => {
  const { draft } = await guess(
    table(30, (row) => ({ 2021: row % 7, 2022: row % 5, 2023: row % 3 })),
  );
  expect(draft.inputs.map(({ name }) => name)).toEqual(["col_2021", "col_2022", "col_2023"]);
});

test("all files of a Hive folder count, and so does one row far down a long file", async () => {
  const { workload } = await guess({
    "city=lyon/part-0.csv": table(130_000, (row) => ({
      district: row === 129_990 ? "01234" : 90_000 + (row % 50),
      rooms: row === 120_000 ? "" : row % 5,
    })),
    "city=nice/part-0.csv": table(5, (row) => ({ district: 90_000, rooms: row, balcony: "yes" })),
  });
  expect(workload.input.map(({ name, type, required }) => [name, type, required])).toEqual([
    ["city", "text", true],
    ["district", "text", true],
    ["rooms", "number", false],
    ["balcony", "boolean", false],
  ]);
});

test("units, durations and codes for no value are read, and look-alikes are left alone", async () => {
  const { records } = await guess(
    table(300, (row) => ({
      memory: ["8GB", "512 MB", "1TB"][row % 3],
      flight: ["2h 50m", "45m", "3h"][row % 3],
      age: row % 20 === 1 ? 999 : 20 + (row % 40),
      income: row % 30 === 1 ? "unknown" : 1000 + 7 * (row % 90),
      account: ["A11", "A12"][row % 2],
      children: ["0", "3+", "1", "2"][row % 4],
      change: (row % 12) - 2 + Number(row % 12 === 0),
      price: [19, 99, 29, 39][row % 4],
    })),
  );
  expect((await records())[1]).toEqual({
    memory: 0.5,
    flight: 45,
    account: "A12",
    children: "3+",
    change: -1,
    price: 99,
  });
});

test.each([
  ["an id", (row) => ({ order_id: 7000 + 13 * row }), "order_id"],
  ["a code", (row) => ({ ticket: `t-${(row * 7919) % 1000}` }), "ticket"],
  ["a row counter", (row) => ({ instant: row + 1 }), undefined],
  ["an id that comes twice", (row) => ({ order_id: `o${Math.min(row, 198)}` }), undefined],
])("%s is no feature, and the key only if it can be one", async (_, column, key) => {
  const { workload, features } = await guess(
    table(200, (row, random) => ({
      ...column(row),
      size: random.integer(1, 9),
      total: random.between(0, 1),
    })),
    { label: "total" },
  );
  expect([workload.key, features]).toEqual([key, ["size"]]);
});

describe("leaks", () => {
  const leaksIn = async (make) => {
    const { workload } = await guess(
      table(600, (row, random) => ({ honest: random.integer(1, 50), ...make(random) })),
      { label: "result" },
    );
    return workload.outcome.map(({ name }) => name).slice(1);
  };

  test.each([
    [
      "a long sum",
      ["a", "b", "c", "d"],
      (random) => {
        const [a, b, c, d] = range(0, 4).map(() => random.integer(0, 900) / 100);
        return { a, b, c, d, result: (a + b + c - d).toFixed(2) };
      },
    ],
    [
      "a text",
      ["title"],
      (random) => {
        const result = random.between(1, 9);
        return { title: `M ${result.toFixed(1)} near pier ${random.integer(10, 99)}`, result };
      },
    ],
    [
      "a rank",
      ["place"],
      (random) => {
        const result = random.between(0, 20);
        return { place: Math.exp(-result), result };
      },
    ],
    [
      "a grade",
      ["grade"],
      (random) => {
        const result = random.between(0, 100);
        return { grade: "CBA"[Math.floor(result / 33.4)], result };
      },
    ],
    [
      "a price per metre",
      ["result_per_metre"],
      (random) => {
        const metres = random.integer(20, 200);
        const result = random.integer(1e5, 9e5);
        return { metres, result_per_metre: (result / metres).toFixed(2), result };
      },
    ],
    [
      "a column of one class",
      ["reason"],
      (random) => {
        const result = random.chance(0.3);
        return {
          reason: result && random.chance(0.6) ? random.pick(["price", "moved"]) : "",
          result,
        };
      },
    ],
    [
      "a strong but honest column",
      [],
      (random) => {
        const size = random.between(0, 10);
        return { size, rare: random.chance(0.02) ? 1 : "", result: size + random.normal(0, 0.6) };
      },
    ],
  ])("%s", async (_, expected, make) => expect(await leaksIn(make)).toEqual(expected));
});

test("recurring entities get aggregates, and their labels' history only with a delay", async () => {
  const content = table(3000, (row, random) => ({
    at: new Date(row * 30 * MINUTE + 1.7e12).toISOString(),
    card: `c${random.integer(1, 150)}`,
    colour: random.pick(["red", "blue"]),
    amount: random.between(1, 99).toFixed(2),
    fraud: Number(random.chance(0.1)),
  }));
  const plain = await guess(content, { label: "fraud" });
  const late = await guess(content, { label: "fraud", outcomeAfter: "7 days" });
  const reads = ({ workload }) => [
    ...new Set(workload.aggregates.map(({ by, field }) => `${by} ${field}`)),
  ];
  expect(reads(plain)).toEqual(["card undefined", "card amount"]);
  expect(reads(late)).toEqual([...reads(plain), "card fraud"]);
  expect([plain.features.includes("card"), late.features.includes("card")]).toEqual([true, false]);
  expect(typeErrors({ late: late.source })).toEqual({ late: [] });
});

test("free text is learnt from by its words", async () => {
  const filler = range(0, 300).map((word) => `word${word}`);
  const review = (random, good) =>
    random
      .shuffled([
        ...range(0, 6).map(() => random.pick(filler)),
        random.pick(good ? ["great", "lovely", "superb"] : ["awful", "broken", "poor"]),
      ])
      .join(" ");
  const content = table(400, (row, random) => ({ text: review(random, row % 2), good: row % 2 }), {
    header: false,
    separator: "\t",
  });
  const { workload, file } = await guess(content, { label: "2" });
  const services = {
    ...(await open(workload, { set: { trials: 1, candidates: ["linear"] } })),
    file,
  };
  expect(await load(services, `${content}\n"Lovely" is the word\t1`)).toMatchObject({
    accepted: 401,
  });
  await train(services);
  const answers = await services.endpoint.predict([
    { column_1: "Simply SUPERB!" },
    { column_1: "It came broken." },
  ]);
  expect(answers.map(({ decision, unknown }) => [decision, unknown])).toEqual([
    ["1", undefined],
    ["0", undefined],
  ]);
});
