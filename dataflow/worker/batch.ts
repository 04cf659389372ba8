import * as z from "zod";
import { BigQueryWarehouse } from "../../adapters/gcp/bigquery.ts";
import { withPorts, type DeployedWorkload } from "../../adapters/gcp/connect.ts";
import { statusOf } from "../../adapters/gcp/errors.ts";
import { stateStoreOf } from "../../adapters/gcp/firestore.ts";
import { PubSubQueue } from "../../adapters/gcp/pubsub.ts";
import { GcsBucket } from "../../adapters/gcp/storage.ts";
import { withCopy } from "../../adapters/local/files.ts";
import { localFile, type LocalFile } from "../../adapters/local/input-file.ts";
import type { InboxObject } from "../../lib/ports/batch-runner.ts";
import type { Reporter } from "../../lib/ports/reporter.ts";
import type { StateStore } from "../../lib/ports/state-store.ts";
import { readHead } from "../../lib/readers/head.ts";
import { doneMarker } from "../../lib/readers/inbox.ts";
import { Tally } from "../../lib/records/tally.ts";
import { UserError } from "../../lib/util/errors.ts";
import { feedOf, hasLiveInbox } from "../../lib/workload/workload.ts";
import { loadFile } from "../batch/load.ts";
import { updateParquet } from "../batch/parquet-output.ts";
import { Publisher } from "../batch/publish.ts";
import { splitFile, type FileSplit } from "../batch/splits.ts";

const inboxObject = z.object({ name: z.string(), generation: z.string() });

type InboxSplit = FileSplit & { file: InboxObject };

/** `problem` is the file's own fault, which trying again would not mend. */
interface Loaded {
  tally: Tally;
  problem?: string;
}

/** The batch job's three steps: cut each file into pieces, load each piece, and note what is done. */
export class BatchWork {
  readonly #queue: PubSubQueue;
  readonly #state: StateStore | undefined;

  constructor(
    private readonly deployed: DeployedWorkload,
    private readonly reporter: Reporter,
  ) {
    this.#queue = new PubSubQueue(deployed.deployment);
    this.#state = stateStoreOf(deployed.deployment);
  }

  async split(request: { file: unknown; bytes: number }): Promise<InboxSplit[]> {
    const file = inboxObject.parse(request.file);
    // A live inbox is sent in the order of time, which only one reader can keep.
    if (hasLiveInbox(this.deployed.workload)) return [{ file }];
    const splits = await this.#withPiece({ file }, (copy) =>
      splitFile(this.deployed, copy, request.bytes),
    ).catch((error: unknown) => {
      // Loading it whole will meet the same problem, and report it.
      if (problemOf(error) === undefined) throw error;
      return [{}];
    });
    return splits.map((split) => ({ ...split, file }));
  }

  async load(piece: InboxSplit): Promise<Loaded> {
    const { deployed, reporter } = this;
    const warehouse = new BigQueryWarehouse(deployed.deployment, deployed.topology, "loaded");
    const settled = Object.entries(piece.conventions ?? {}).filter(([, value]) => value);
    const services = withPorts(
      { ...deployed, settings: { ...deployed.settings, ...Object.fromEntries(settled) } },
      { warehouse, queue: this.#queue, state: this.#state },
    );
    const tally = new Tally();
    try {
      await this.#withPiece(piece, async (file) => {
        if (feedOf(deployed.workload)?.recognises(await readHead(file))) {
          throw new UserError(
            "Snapshots give records only together. Load them with: millrace load --stack",
          );
        }
        await (hasLiveInbox(deployed.workload)
          ? new Publisher(services, reporter).publishFile(file)
          : loadFile(services, file, tally, reporter));
      });
      return { tally };
    } catch (error) {
      const problem = problemOf(error);
      if (problem === undefined) throw error;
      return { tally, problem: `${piece.file.name}: ${problem}` };
    } finally {
      await warehouse.flush();
    }
  }

  async finish(request: { files: unknown }): Promise<null> {
    const { deployed } = this;
    await updateParquet(
      withPorts(deployed, {
        warehouse: new BigQueryWarehouse(deployed.deployment, deployed.topology),
      }),
    );
    for (const file of z.array(inboxObject).parse(request.files))
      await deployed.models.write(doneMarker(file), JSON.stringify(file));
    return null;
  }

  #withPiece<T>(
    { file: { name, generation }, bytes, lineOffset, rows }: InboxSplit,
    use: (file: LocalFile) => Promise<T>,
  ): Promise<T> {
    const inbox = new GcsBucket(this.deployed.deployment.buckets.inbox!);
    async function* content(): AsyncGenerator<Uint8Array> {
      for (const part of bytes ?? [undefined])
        yield* inbox.stream(name, {
          generation,
          ...(part && { start: part[0], end: part[1] - 1 }),
        });
    }
    return withCopy(content(), (path) =>
      use(localFile(path, `gs://${inbox.name}/${name}`, { lineOffset, rows })),
    );
  }
}

function problemOf(error: unknown): string | undefined {
  if (error instanceof UserError) return error.message;
  return statusOf(error) === 404 && /object/i.test(String(error))
    ? "It was removed or replaced before it could be loaded."
    : undefined;
}
