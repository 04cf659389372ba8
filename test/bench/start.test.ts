import { expect, test } from "vitest";
import { median } from "../../lib/util/statistics.ts";
import { BIN, report, whole } from "./measure.ts";

test("--help", async () => {
  // A shell starts them, since starting a process from this large one would flatter the ratio.
  const tenTimes = 'for _ in 1 2 3 4 5 6 7 8 9 10; do "$@"; done';
  const each = async (...args) =>
    (await whole("sh", "-c", tenTimes, "sh", process.execPath, ...args)).seconds / 10;
  const rounds = [];
  while (rounds.length < 3) rounds.push([await each(BIN, "--help"), await each("-e", "0")]);
  const [ours, bare] = [0, 1].map((side) => median(rounds.map((round) => round[side])));
  report("--help", { ours, bare, ratio: ours / bare });
  expect(bare).toBeGreaterThan(0);
});
