/** What one training run works on, fixed before it starts. */
export interface TrainingRun {
  /** From the data, the code and the settings, so the same work is never done twice. */
  id: string;
  /** Labels stored after this time wait for the next run. */
  labelledThrough: string;
  champion: string | null;
  reducerHash: string | null;
  /** When the champion's world seems to have changed, if it has. */
  driftSince: string | null;
}

export interface RunStatus {
  state: "running" | "succeeded" | "failed";
  error?: string;
}

export interface PipelineRunner {
  /** Starts a training run. One with the same id is not started again. */
  submit(run: TrainingRun): Promise<void>;
  /** Starts a failed run again. Only a service has failures that pass, such as a lack of quota. */
  retry?(run: TrainingRun): Promise<void>;
  /** Undefined for a run that was never submitted. */
  status(id: string): Promise<RunStatus | undefined>;
}
