import type { DocumentReference, DocumentSnapshot, Firestore } from "@google-cloud/firestore";
import { PassThroughClient } from "google-auth-library";
import type { StateChanges, StateEntry, StateStore } from "../../lib/ports/state-store.ts";
import { DAY } from "../../lib/time/duration.ts";
import { digest } from "../../lib/util/hash.ts";
import type { Deployment } from "./deployment.ts";
import { standIn } from "./endpoints.ts";

/** Firestore expires documents, and exempts them from its indexes, by the name of their collection. */
export const STATE_COLLECTION = "entries";
export const EXPIRY_FIELD = "expires";

/** The client tries a transaction again when another has locked one of its documents. */
const MOST_ATTEMPTS = 10;

/** The state store on Firestore: a document for each entry, in a collection for each space. */
export class FirestoreStateStore implements StateStore {
  /** A document takes about one write a second. */
  readonly shards = 16;
  /** A commit holds 10 MiB, and locks its documents while it lasts. */
  readonly recordsPerUpdate = 100;
  #connected: Promise<Firestore> | undefined;

  constructor(
    private readonly projectId: string,
    private readonly databaseId: string,
  ) {}

  async read(keys: readonly string[]): Promise<Map<string, string>> {
    if (keys.length === 0) return new Map();
    const client = await this.#client();
    return valuesOf(keys, await client.getAll(...keys.map((key) => documentOf(client, key))));
  }

  async update(
    keys: readonly string[],
    change: (found: Map<string, string>) => StateChanges,
  ): Promise<void> {
    const client = await this.#client();
    await client.runTransaction(
      async (transaction) => {
        const documents =
          keys.length > 0
            ? await transaction.getAll(...keys.map((key) => documentOf(client, key)))
            : [];
        for (const [key, entry] of change(valuesOf(keys, documents))) {
          if (entry)
            transaction.set(documentOf(client, key), { value: entry.value, ...expiryOf(entry) });
          else transaction.delete(documentOf(client, key));
        }
      },
      { maxAttempts: MOST_ATTEMPTS },
    );
  }

  /** The database's time-to-live policy deletes what has expired. */
  expire(): Promise<void> {
    return Promise.resolve();
  }

  async clear(space: string): Promise<void> {
    const client = await this.#client();
    await client.recursiveDelete(client.collection(`spaces/${space}/${STATE_COLLECTION}`));
  }

  /** Loaded on first use, since most workloads have no aggregates. */
  #client(): Promise<Firestore> {
    return (this.#connected ??= import("@google-cloud/firestore").then(({ Firestore }) => {
      const host = standIn("firestore");
      const { projectId, databaseId } = this;
      return new Firestore({
        projectId,
        databaseId,
        ...(host && { host, ssl: false, authClient: new PassThroughClient() }),
      });
    }));
  }
}

/** A key is hashed, since an id has a limited length and may not hold a slash. */
function documentOf(client: Firestore, key: string): DocumentReference {
  return client.doc(
    `spaces/${key.slice(0, key.indexOf("/"))}/${STATE_COLLECTION}/${digest(JSON.stringify(key))}`,
  );
}

function valuesOf(
  keys: readonly string[],
  documents: readonly DocumentSnapshot[],
): Map<string, string> {
  return new Map(
    documents.flatMap((document, index) =>
      document.exists ? [[keys[index]!, document.get("value") as string] as const] : [],
    ),
  );
}

const LONGEST_LIFETIME = 3650 * DAY;

function expiryOf({ lifetime }: StateEntry): Record<string, Date> {
  if (lifetime === Infinity) return {};
  // A wrongly dated record must not make a time that Firestore refuses.
  return {
    [EXPIRY_FIELD]: new Date(Date.now() + Math.min(LONGEST_LIFETIME, Math.max(0, lifetime))),
  };
}

/** Undefined for a workload with no aggregates. */
export function stateStoreOf({ project, database }: Deployment): StateStore | undefined {
  return database === undefined ? undefined : new FirestoreStateStore(project, database);
}
