import { expect, test } from "vitest";
import { millrace } from "../../support/cli.ts";
import { jsonLines, write } from "../../support/files.ts";
import { load } from "../../support/local.ts";
import { parcelRows, parcels, train } from "../../support/project.ts";

test("a file without an input is refused only for a column that could be that input", async () => {
  const services = await parcels('regression({ label: "result", candidates: [linear()] })');
  await load(services, jsonLines(parcelRows(0, 500)));
  await train(services);
  await services.close();
  const cli = millrace(services.home, services.root);
  const predict = (header, cellsOf) => {
    const lines = parcelRows(500, 600).map(
      (row, place) => `${row.sent.toISOString()},${row.depot},${cellsOf(row, place)}\n`,
    );
    return cli.run("predict", "parcels", write(`sent,depot,${header}\n${lines.join("")}`));
  };
  const others = (_, place) => `id${place},${1 + (place % 2)}`;
  expect(await predict("code,vendor", others)).toMatchObject({ status: 0 });
  expect(await predict("latitude", (_, place) => 140 + place / 1000)).toMatchObject({ status: 0 });
  expect(await predict("millilitres", (row) => 1000 * (row.size ?? 1))).toMatchObject({
    status: 1,
  });
  expect(
    await predict("code,vendor,volume", (row, place) => `${others(row, place)},${row.size ?? ""}`),
  ).toMatchObject({ status: 1, stderr: expect.stringMatching(/no column size.*found: volume\)/) });
});
