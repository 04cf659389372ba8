import { test, vi } from "vitest";
import { seeds, simulate } from "./story.ts";

vi.mock("../../../training/fit-process.ts", () => import("../../support/fake-fitter.ts"));

test.each(seeds(0, 2))("a workload of single records keeps its promises, with seed %i", (seed) =>
  simulate(seed, "records"),
);
