import type { ObjectStore } from "../../lib/ports/object-store.ts";
import type { PipelineRunner, RunStatus, TrainingRun } from "../../lib/ports/pipeline-runner.ts";
import { StoredState } from "../../lib/ports/stored-state.ts";
import { REMEMBERED } from "../../lib/retrain/state.ts";

interface Job {
  run: TrainingRun;
  status: RunStatus;
}

/** A list of submitted runs. The engine does them, and starts again on one that was cut short. */
export class LocalPipelines implements PipelineRunner {
  readonly #state: StoredState<{ jobs: Job[] }>;

  constructor(store: ObjectStore) {
    this.#state = new StoredState(store, "pipelines.json", { jobs: [] as Job[] });
  }

  async submit(run: TrainingRun): Promise<void> {
    const job: Job = { run, status: { state: "running" } };
    await this.#state.update(({ jobs }) =>
      jobs.some((each) => each.run.id === run.id)
        ? undefined
        : { jobs: [...jobs, job].slice(-REMEMBERED) },
    );
  }

  async status(id: string): Promise<RunStatus | undefined> {
    return (await this.#state.read()).jobs.find(({ run }) => run.id === id)?.status;
  }

  async unfinished(): Promise<TrainingRun | undefined> {
    return (await this.#state.read()).jobs.find(({ status }) => status.state === "running")?.run;
  }

  async finish(id: string, status: RunStatus): Promise<void> {
    await this.#state.update(({ jobs }) => ({
      jobs: jobs.map((job) => (job.run.id === id ? { ...job, status } : job)),
    }));
  }
}
