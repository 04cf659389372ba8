import { readModel } from "../models/folder.ts";
import type { Answer } from "../models/prediction.ts";
import { Predictor } from "../models/predictor.ts";
import type { Deployment, Endpoint, ObjectStore, RegisteredVersion } from "../ports.ts";
import { sum } from "../statistics.ts";
import { StoredState } from "../stored-state.ts";

type Deployed = RegisteredVersion & { traffic: number };

/** An endpoint whose models run in this process. What is deployed is kept on disk. */
export class LocalEndpoint implements Endpoint {
  readonly #state: StoredState<{ deployed: Deployed[] }>;
  readonly #loaded = new Map<string, Predictor>();
  /** By version, how many requests it is owed, in hundredths. */
  readonly #owed = new Map<string, number>();

  constructor(
    store: ObjectStore,
    private readonly models: ObjectStore,
  ) {
    this.#state = new StoredState(store, "endpoint.json", { deployed: [] as Deployed[] });
  }

  async deployments(): Promise<Deployment[]> {
    const { deployed } = await this.#state.read();
    return deployed.map(({ version, traffic }) => ({ version, traffic, ready: true }));
  }

  async deploy(entry: RegisteredVersion): Promise<void> {
    await readModel(this.models, entry.folder);
    await this.#state.update(({ deployed }) =>
      deployed.some(({ version }) => version === entry.version)
        ? undefined
        : { deployed: [...deployed, { ...entry, traffic: 0 }] },
    );
  }

  async splitTraffic(split: Readonly<Record<string, number>>): Promise<void> {
    await this.#state.update((state) => {
      const deployed = state.deployed.map((each) => ({
        ...each,
        traffic: split[each.version] ?? 0,
      }));
      if (sum(deployed.map(({ traffic }) => traffic)) === 100) return { deployed };
      throw new Error(
        `The split ${JSON.stringify(split)} does not total 100 over deployed versions`,
      );
    });
  }

  async undeploy(version: string): Promise<void> {
    await this.#state.update(({ deployed }) => {
      if (deployed.some((each) => each.version === version && each.traffic > 0)) {
        throw new Error(`${version} still has traffic`);
      }
      return { deployed: deployed.filter((each) => each.version !== version) };
    });
  }

  async predict(instances: readonly unknown[]): Promise<Answer[] | undefined> {
    const serving = (await this.#state.read()).deployed.filter(({ traffic }) => traffic > 0);
    await this.#releaseAllBut(serving);
    if (serving.length === 0) return undefined;
    const { version, folder } = this.#whoseTurn(serving);
    const predictor =
      this.#loaded.get(version) ??
      (await Predictor.load(version, (await readModel(this.models, folder)).parts));
    this.#loaded.set(version, predictor);
    return predictor.predict(instances, { features: true });
  }

  close(): Promise<void> {
    return this.#releaseAllBut([]);
  }

  /** Deals requests out in exact proportion, so that a run can be repeated. */
  #whoseTurn(serving: readonly Deployed[]): Deployed {
    const owed = serving.map(({ version, traffic }) => (this.#owed.get(version) ?? 0) + traffic);
    const turn = owed.indexOf(Math.max(...owed));
    serving.forEach(({ version }, index) =>
      this.#owed.set(version, owed[index]! - (index === turn ? 100 : 0)),
    );
    return serving[turn]!;
  }

  async #releaseAllBut(serving: readonly Deployed[]): Promise<void> {
    for (const [version, predictor] of this.#loaded) {
      if (serving.some((each) => each.version === version)) continue;
      this.#loaded.delete(version);
      this.#owed.delete(version);
      await predictor.release();
    }
  }
}
