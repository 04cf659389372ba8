import type { Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { type ResultPromise, execa } from "execa";
import { complaintOf } from "../adapters/local/subprocess.ts";
import { MINUTE } from "../lib/time/duration.ts";
import { UserError } from "../lib/util/errors.ts";
import { PACKAGE_ROOT } from "../project/paths.ts";

/** How long Python, and its memory, is kept for another job. */
const LINGER = MINUTE;
const KEPT_CHARACTERS = 2000;
const OPENMP_ADVICE =
  process.platform === "darwin" ? " XGBoost needs OpenMP: brew install libomp." : "";

/** A running `python -m fit`. It ends when its input closes, so it cannot outlive this process. */
class FitProcess {
  readonly #child: ResultPromise;
  readonly #lines: AsyncIterator<string, undefined>;
  readonly #ended: Promise<string>;
  #linger: NodeJS.Timeout | undefined;

  constructor(readonly python: string) {
    // -B writes nothing into the package, and -P keeps the user's folder off the import path.
    this.#child = execa(python, ["-B", "-P", "-m", "fit"], {
      reject: false,
      cleanup: false,
      buffer: false,
      env: {
        // Threads that spin while they wait make a fit several times slower beside any other work.
        OMP_WAIT_POLICY: "PASSIVE",
        ...process.env,
        PYTHONPATH: join(PACKAGE_ROOT, "training"),
        PYTHONWARNINGS: "ignore",
        TF_CPP_MIN_LOG_LEVEL: "3",
      },
    });
    this.#lines = createInterface(this.#child.stdout!)[Symbol.asyncIterator]();
    // A talkative library can write without end, and only the last line is of use.
    let stderr = "";
    this.#child.stderr!.on("data", (text) => (stderr = `${stderr}${text}`.slice(-KEPT_CHARACTERS)));
    this.#ended = this.#child
      .then((result) => complaintOf({ ...result, stderr }, 1))
      .finally(() => idle.delete(this));
  }

  async run(job: object, onProgress?: (progress: unknown) => void): Promise<unknown> {
    this.#hold(true);
    this.#child.stdin!.write(`${JSON.stringify(job)}\n`);
    for (;;) {
      const { value: line } = await this.#lines.next();
      if (line === undefined)
        throw new UserError(`Fitting failed: ${await this.#ended}${OPENMP_ADVICE}`);
      // A library may print to standard output while it is imported.
      const message = (line.startsWith('{"') ? JSON.parse(line) : {}) as {
        progress?: unknown;
        result?: unknown;
      };
      if (message.progress) onProgress?.(message.progress);
      if (message.result) return message.result;
    }
  }

  kill(): void {
    this.#child.kill("SIGKILL");
  }

  rest(): void {
    this.#hold(false);
    idle.add(this);
    this.#linger = setTimeout(() => this.end(), LINGER).unref();
  }

  end(): void {
    clearTimeout(this.#linger);
    idle.delete(this);
    this.#child.stdin!.end();
  }

  /** Only a process at work may keep Node from exiting. */
  #hold(held: boolean): void {
    clearTimeout(this.#linger);
    const { stdin, stdout, stderr } = this.#child;
    for (const handle of [this.#child, ...([stdin, stdout, stderr] as unknown as Socket[])])
      handle[held ? "ref" : "unref"]();
  }
}

const idle = new Set<FitProcess>();

/** Starts Python ahead of need, since its imports take seconds. */
function warmUp(python: string): void {
  if (![...idle].some((each) => each.python === python)) new FitProcess(python).rest();
}

function endIdle(): void {
  for (const each of idle) each.end();
}

async function run(
  job: object,
  python: string,
  onProgress?: (progress: unknown) => void,
): Promise<unknown> {
  const fitter = [...idle].find((each) => each.python === python) ?? new FitProcess(python);
  idle.delete(fitter);
  try {
    const result = await fitter.run(job, onProgress);
    fitter.rest();
    return result;
  } catch (error) {
    fitter.kill();
    throw error;
  }
}

/** For a user's own code, which gets a process that nothing else has used or will use. */
async function runAlone(...[job, python, onProgress]: Parameters<typeof run>): Promise<unknown> {
  const fitter = new FitProcess(python);
  try {
    return await fitter.run(job, onProgress);
  } finally {
    fitter.kill();
  }
}

export const fitProcesses = { run, runAlone, warmUp, endIdle };
