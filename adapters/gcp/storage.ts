import {
  type FileMetadata,
  type Bucket,
  IdempotencyStrategy,
  Storage,
} from "@google-cloud/storage";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import type { IncomingMessage } from "node:http";
import { buffer } from "node:stream/consumers";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { ObjectStore, StoredObject } from "../../lib/ports/object-store.ts";
import { HOUR, MINUTE, SECOND } from "../../lib/time/duration.ts";
import { withDeadline, withRetries } from "./deadline.ts";
import { splitUri } from "./deployment.ts";
import { standIn } from "./endpoints.ts";
import { isTransient, statusOf, unless } from "./errors.ts";

export interface ListedObject {
  name: string;
  generation: string;
  size: number;
  created: Date;
}

const clients = new Map<string, Storage>();

function storage(autoRetry: boolean): Storage {
  const address = standIn("storage");
  const key = `${address} ${autoRetry}`;
  // Writes are of whole objects, so even one with no precondition is safe to repeat.
  const retryOptions = {
    autoRetry,
    idempotencyStrategy: IdempotencyStrategy.RetryAlways,
    totalTimeout: 120,
  };
  const client =
    clients.get(key) ??
    new Storage({
      retryOptions,
      timeout: 120_000,
      ...(address && { apiEndpoint: `http://${address}`, projectId: "none" }),
    });
  clients.set(key, client);
  return client;
}

const DOWNLOAD_RETRIES = 4;
/** An answer must begin within the first, whatever the object's size. */
const LONGEST_SILENCE = 5 * SECOND;
const LONGEST_READ = 4 * MINUTE;

export class GcsBucket implements ObjectStore {
  readonly #bucket: Bucket;

  /** On Node 24 the client ends the process when it retries a download, so downloads are retried here. */
  readonly #downloads: Bucket;

  constructor(readonly name: string) {
    this.#bucket = storage(true).bucket(name);
    this.#downloads = storage(false).bucket(name);
  }

  /** The bucket of a `gs://` address, and the object's name in it. */
  static at(address: string): [GcsBucket, string] {
    const { bucket, name } = splitUri(address);
    return [new GcsBucket(bucket), name];
  }

  static async text(address: string): Promise<string> {
    const [bucket, name] = GcsBucket.at(address);
    const stored = await bucket.read(name);
    if (!stored) throw new Error(`${address} does not exist`);
    return Buffer.from(stored.bytes).toString();
  }

  /** One call gives the content with its generation. */
  read(name: string): Promise<StoredObject | undefined> {
    const what = `Reading ${name}`;
    const download = async (): Promise<StoredObject> => {
      const stream = this.#downloads.file(name).createReadStream({ decompress: false });
      const answered = withDeadline(what, LONGEST_SILENCE, once(stream, "response"));
      const [[{ headers }], bytes] = (await Promise.all([answered, buffer(stream)])) as [
        [IncomingMessage],
        Buffer,
      ];
      return { bytes, generation: String(headers["x-goog-generation"]) };
    };
    return unless([404], withRetries(what, LONGEST_READ, download));
  }

  async write(
    name: string,
    content: Uint8Array | string,
    ifGeneration?: string | null,
  ): Promise<boolean> {
    return (await this.put(name, content, ifGeneration)) !== undefined;
  }

  /** A `write` that returns the new generation. */
  async put(
    name: string,
    content: Uint8Array | string,
    ifGeneration?: string | null,
  ): Promise<string | undefined> {
    const preconditionOpts =
      ifGeneration === undefined ? undefined : { ifGenerationMatch: ifGeneration ?? 0 };
    const file = this.#bucket.file(name);
    const write = randomUUID();
    try {
      await file.save(Buffer.from(content), {
        resumable: false,
        preconditionOpts,
        metadata: { metadata: { write } },
      });
      return String(file.metadata.generation);
    } catch (error) {
      if (statusOf(error) !== 412) throw error;
      return this.#generationBy(name, write);
    }
  }

  /** A write whose answer was lost is repeated, and the repeat then fails on the first. */
  async #generationBy(name: string, write: string): Promise<string | undefined> {
    const [found] = (await unless([404], this.#bucket.file(name).getMetadata())) ?? [];
    return found?.metadata?.write === write ? String(found.generation) : undefined;
  }

  async describe(name: string): Promise<ListedObject | undefined> {
    const found = await unless([404], this.#bucket.file(name).getMetadata());
    return found && listed(name, found[0]);
  }

  async list(prefix = ""): Promise<ListedObject[]> {
    const [files] = await this.#bucket.getFiles({ prefix });
    return files.map(({ name, metadata }) => listed(name, metadata));
  }

  /** For the bytes from the first up to but not including the last. A transfer that breaks off goes on from there. */
  async *bytes(
    name: string,
    generation: string | undefined,
    [from, to]: readonly [number, number] = [0, Infinity],
  ): AsyncGenerator<Buffer> {
    for (let start = from, failures = 0; start < to;) {
      try {
        const range = { ...(start > 0 && { start }), ...(to < Infinity && { end: to - 1 }) };
        // The bytes come as they are stored, gzipped or not.
        const stream = this.#downloads
          .file(name, { generation })
          .createReadStream({ ...range, decompress: false });
        for await (const chunk of stream as AsyncIterable<Buffer>) {
          start += chunk.length;
          yield chunk;
        }
        return;
      } catch (error) {
        if (!isTransient(error) || ++failures > DOWNLOAD_RETRIES) throw error;
        await sleep(125 * 2 ** failures);
      }
    }
  }

  upload(path: string, name: string): Promise<void> {
    // The client cannot read a stream twice, so it does not try again by itself.
    return withRetries(`The upload of ${name}`, HOUR, () =>
      pipeline(
        createReadStream(path),
        this.#bucket.file(name).createWriteStream({ resumable: false }),
      ),
    );
  }

  /** Gives an object the content of a file. Returns its new generation, or undefined if it has changed meanwhile. */
  async replace({ name, generation }: ListedObject, path: string): Promise<string | undefined> {
    const file = this.#bucket.file(name);
    const [{ contentType, contentEncoding, metadata }] = await file.getMetadata();
    const write = randomUUID();
    const described = { contentType, contentEncoding, metadata: { ...metadata, write } };
    const written = await withRetries(`Rewriting ${name}`, HOUR, () =>
      this.writeStream(name, createReadStream(path), generation, described),
    );
    return written ?? this.#generationBy(name, write);
  }

  /** The same for content of any size. By default the object must be new. */
  async writeStream(
    name: string,
    content: Readable,
    generation = "0",
    metadata: FileMetadata = {},
  ): Promise<string | undefined> {
    const file = this.#bucket.file(name);
    const upload = file.createWriteStream({
      resumable: false,
      preconditionOpts: { ifGenerationMatch: generation },
      metadata,
    });
    const isDone = await unless(
      [412],
      pipeline(content, upload).then(() => true),
    );
    return isDone ? String(file.metadata.generation) : undefined;
  }

  async delete(name: string, generation?: string): Promise<void> {
    await this.#bucket.file(name, { generation }).delete({ ignoreNotFound: true });
  }

  async deleteAll(prefix: string): Promise<void> {
    for (const { name } of await this.list(prefix)) await this.delete(name);
  }

  /** Deletes the earlier generations that a bucket keeps if someone has turned its versioning on. */
  async deleteNoncurrent(
    prefix: string,
    isWanted: (name: string) => boolean = () => true,
  ): Promise<void> {
    const [files] = await this.#bucket.getFiles({ prefix, versions: true });
    for (const { name, metadata } of files)
      if (metadata.timeDeleted && isWanted(name))
        await this.delete(name, String(metadata.generation));
  }
}

function listed(
  name: string,
  {
    generation,
    size,
    timeCreated,
  }: { generation?: string | number; size?: string | number; timeCreated?: string },
): ListedObject {
  return {
    name,
    generation: String(generation),
    size: Number(size ?? 0),
    created: new Date(timeCreated ?? 0),
  };
}
