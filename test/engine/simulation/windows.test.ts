import { test, vi } from "vitest";
import { seeds, simulate } from "./story.ts";

vi.mock("../../../training/fit-process.ts", () => import("../../support/fake-fitter.ts"));

test.each(seeds(1, 2))("a workload with a reducer keeps its promises, with seed %i", (seed) =>
  simulate(seed, "windows"),
);
