import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { ObjectStore, StoredObject } from "../../lib/ports/object-store.ts";
import { digest } from "../../lib/util/hash.ts";
import { ifExists, writeAtomically } from "./files.ts";
import { withLock } from "./lock.ts";

/** A bucket as a folder. An object's generation is the hash of its content. */
export class FolderStore implements ObjectStore {
  constructor(private readonly folder: string) {}

  async read(name: string): Promise<StoredObject | undefined> {
    const bytes = await ifExists(readFile(join(this.folder, name)));
    return bytes && { bytes, generation: digest(bytes) };
  }

  write(
    name: string,
    content: Uint8Array | string,
    ifGeneration?: string | null,
  ): Promise<boolean> {
    return withLock(join(this.folder, ".lock"), async () => {
      if (ifGeneration !== undefined) {
        const current = (await this.read(name))?.generation ?? null;
        if (current !== ifGeneration) return false;
      }
      await writeAtomically(join(this.folder, name), content);
      return true;
    });
  }
}
