import { afterAll, beforeAll } from "vitest";
import { FirestoreStateStore } from "../../../adapters/gcp/firestore.ts";
import { stateStoreContract } from "../../support/state-store-contract.ts";
import { startFirestore } from "../world/emulators.ts";
import { stopAll } from "../world/processes.ts";

beforeAll(async () => {
  process.env.MILLRACE_ENDPOINTS = JSON.stringify({
    firestore: `127.0.0.1:${await startFirestore()}`,
  });
});
afterAll(stopAll);

stateStoreContract(() => new FirestoreStateStore("demo-proj", "contract"));
