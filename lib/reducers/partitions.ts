import { digest } from "../util/hash.ts";
import { type Workload, contextOf } from "../workload/workload.ts";
import { type TimedRecord, type Partition, type ReducerOutput, Sequencer } from "./sequencer.ts";

type SettingValues = Record<string, unknown>;

/** Changes with the definition's code, and with the settings that its reducer uses. */
export function reducerHash(
  { reducer, sourceHash }: Workload,
  settings: SettingValues,
): string | null {
  return reducer
    ? digest(JSON.stringify([sourceHash, reducer.uses?.map((name) => settings[name])]))
    : null;
}

export function partitionKey(
  workload: Workload,
  settings: SettingValues,
  { record }: Pick<TimedRecord, "record">,
): string {
  return (
    workload.reducer!.partition?.(record, { ...contextOf(workload, settings), settings }) ?? "all"
  );
}

/** A sequencer for each partition key. */
export class Partitions {
  readonly #sequencers: Map<string, Sequencer>;

  constructor(
    private readonly workload: Workload,
    private readonly settings: SettingValues,
    saved: [key: string, partition: Partition][] = [],
  ) {
    this.#sequencers = new Map(
      saved.map(([key, partition]) => [key, new Sequencer(workload, settings, partition)]),
    );
  }

  /** `times` are those that a feed has vouched for. */
  take(
    events: readonly TimedRecord[],
    { vetted = false, times = [] as readonly number[] } = {},
  ): { outputs: ReducerOutput[]; late: string[]; failures: string[] } {
    const groups = new Map<string, TimedRecord[]>(
      [...this.#sequencers.keys()].map((key) => [key, []]),
    );
    for (const event of events) {
      const key = partitionKey(this.workload, this.settings, event);
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key)!.push(event);
    }
    const results = [...groups].map(([key, own]) => {
      const sequencer = this.#sequencers.get(key) ?? new Sequencer(this.workload, this.settings);
      this.#sequencers.set(key, sequencer);
      const late = sequencer.add(own, vetted);
      for (const time of times) sequencer.noteTime(time, vetted);
      return { late, outputs: sequencer.release(), failures: sequencer.failures.splice(0) };
    });
    return {
      outputs: results.flatMap(({ outputs }) => outputs),
      late: results.flatMap(({ late }) => late),
      failures: results.flatMap(({ failures }) => failures),
    };
  }

  save(): [key: string, partition: Partition][] {
    return [...this.#sequencers].map(([key, { partition }]) => [key, partition]);
  }
}
