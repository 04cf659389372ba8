/** The training steps as a graph: what each reads, and the one artifact that it leaves. */
const PIPELINE = {
  extract: { reads: [], leaves: "system.Dataset" },
  prepare: { reads: ["extract"], leaves: "system.Dataset" },
  tune: { reads: ["prepare"], leaves: "system.Model" },
  evaluate: { reads: ["extract", "prepare", "tune"], leaves: "system.Metrics" },
  register: { reads: ["extract", "prepare", "tune", "evaluate"], leaves: "system.Model" },
} as const;

export type StepName = keyof typeof PIPELINE;

/** The key of a step's artifact among its outputs. Among a later step's inputs, it has the step's name. */
export const RESULT = "result";

/** What each step asks of Vertex AI. */
export const TRAINING_MACHINE = { cpus: 4, memoryGb: 16 };

const PARAMETERS = ["deployment", "run"];

const mapped = <T>(
  names: readonly string[],
  value: (name: string) => T,
  key = (name: string): string => name,
): Record<string, T> => Object.fromEntries(names.map((name) => [key(name), value(name)]));

/** The Kubeflow pipeline, in the form that its compiler writes. It is the same for every workload. */
export function pipelineSpec(
  name: string,
  image: string,
  machine: { cpus: number; memoryGb: number },
): object {
  const steps = Object.keys(PIPELINE);
  const parameters = mapped(PARAMETERS, () => ({ parameterType: "STRING" }));
  const artifactOf = (step: string): object => ({
    artifactType: { schemaTitle: PIPELINE[step as StepName].leaves, schemaVersion: "0.0.1" },
  });
  const readBy = (step: string): readonly string[] => PIPELINE[step as StepName].reads;
  const component = (step: string): object => ({
    executorLabel: `exec-${step}`,
    inputDefinitions: { parameters, artifacts: mapped(readBy(step), artifactOf) },
    outputDefinitions: { artifacts: { [RESULT]: artifactOf(step) } },
  });
  const executor = (step: string): object => ({
    container: {
      image,
      command: ["node", "/app/main.js"],
      args: [step, "{{$}}"],
      resources: { cpuLimit: machine.cpus, memoryLimit: machine.memoryGb },
    },
  });
  const task = (step: string): object => ({
    taskInfo: { name: step },
    componentRef: { name: `comp-${step}` },
    // The same parameters can meet other rows.
    cachingOptions: { enableCache: false },
    dependentTasks: readBy(step),
    inputs: {
      parameters: mapped(PARAMETERS, (parameter) => ({ componentInputParameter: parameter })),
      artifacts: mapped(readBy(step), (producerTask) => ({
        taskOutputArtifact: { producerTask, outputArtifactKey: RESULT },
      })),
    },
  });
  return {
    schemaVersion: "2.1.0",
    sdkVersion: "kfp-2.18.0",
    pipelineInfo: { name },
    components: mapped(steps, component, (step) => `comp-${step}`),
    deploymentSpec: { executors: mapped(steps, executor, (step) => `exec-${step}`) },
    root: { inputDefinitions: { parameters }, dag: { tasks: mapped(steps, task) } },
  };
}
