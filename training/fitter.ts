import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { UserError } from "../lib/errors.ts";
import type { MatrixStyle } from "../lib/features/encoding.ts";
import type { Metrics } from "../lib/models/metrics.ts";
import { PACKAGE_ROOT } from "../lib/project/paths.ts";
import type { Reporter } from "../lib/services.ts";
import type { Candidate, Target } from "../lib/workload/model.ts";
import { fittingPython } from "./python.ts";
import { runProgram } from "./subprocess.ts";

export const SEED = 1;

/** One trial of the search. `start` is the first row that it trained on. */
export interface SearchTrial {
  candidate: Candidate["kind"];
  parameters: Record<string, number | string>;
  start: number;
  stage: "history" | "settings";
  metrics: Metrics;
}

export function styleOf(kind: Candidate["kind"]): MatrixStyle {
  return kind === "linear" ? "linear" : "trees";
}

/** Boosting has the most settings to find, so it gets the most trials. */
const EFFORT: Record<Candidate["kind"], number> = { linear: 1, forest: 1, xgboost: 3 };

/** Shares `total` trials out, at least one each. */
export function trialsFor(candidates: readonly Candidate[], total: number): number[] {
  const shares = candidates.map(() => 1);
  for (let left = total - shares.length; left > 0; left--) {
    const served = candidates.map(({ kind }, index) => shares[index]! / EFFORT[kind]);
    shares[served.lastIndexOf(Math.min(...served))]!++;
  }
  return shares;
}

/** A folder of matrices, and the Python shell in `fit/` that works on it. */
export class Fitter {
  constructor(
    private readonly folder: string,
    private readonly target: Target,
    private readonly reporter: Reporter,
  ) {}

  async write(
    name: "labels.f64" | "folds.i8" | `${MatrixStyle}.f32`,
    values: NodeJS.TypedArray,
  ): Promise<void> {
    await mkdir(this.folder, { recursive: true });
    await writeFile(join(this.folder, name), values);
  }

  async search(
    candidates: readonly Candidate[],
    total: number,
    starts: readonly number[],
  ): Promise<SearchTrial[]> {
    const shares = trialsFor(candidates, total);
    const spec = {
      job: "search",
      starts,
      candidates: candidates.map((each, index) => ({
        ...each,
        style: styleOf(each.kind),
        trials: shares[index],
      })),
    };
    let done = 0;
    const { trials } = await this.#run<{ trials: SearchTrial[] }>(spec, (line) => {
      if (!line.startsWith("{")) return;
      const { stage, candidate } = JSON.parse(line) as SearchTrial;
      this.reporter.progress(
        stage === "history"
          ? "Choosing how much history to use"
          : `Tuning: trial ${++done} of ${Math.max(total, shares.length)} (${candidate})`,
      );
    });
    return trials;
  }

  /** Also returns the fitted model's scores for the matrix's last rows. */
  async fit(
    trial: Omit<SearchTrial, "stage" | "metrics">,
  ): Promise<{ onnx: Uint8Array; lastScores: number[][] }> {
    const { lastScores } = await this.#run<{ lastScores: number[][] }>({
      job: "fit",
      ...trial,
      style: styleOf(trial.candidate),
    });
    return { onnx: await readFile(join(this.folder, "model.onnx")), lastScores };
  }

  async #run<Result>(job: object, onLine?: (line: string) => void): Promise<Result> {
    const classes = this.target.task === "classification" ? this.target.classes.length : 0;
    await writeFile(
      join(this.folder, "spec.json"),
      JSON.stringify({ ...job, classes, seed: SEED }),
    );
    // -B writes nothing into the package, and -P keeps the user's folder off the import path.
    const { ok, complaint } = await runProgram(
      await fittingPython(this.reporter),
      ["-B", "-P", "-m", "fit", this.folder],
      {
        env: {
          PYTHONPATH: join(PACKAGE_ROOT, "training"),
          PYTHONWARNINGS: "ignore",
          OMP_WAIT_POLICY: "passive",
        },
        onLine,
      },
    );
    if (ok) return JSON.parse(await readFile(join(this.folder, "result.json"), "utf8")) as Result;
    const advice =
      process.platform === "darwin" ? " XGBoost needs OpenMP: brew install libomp." : "";
    throw new UserError(`Fitting failed: ${complaint.split("\n").at(-1)}${advice}`);
  }
}
