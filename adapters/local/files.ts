import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { mkdir, mkdtemp, open, readdir, rename, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, relative, sep } from "node:path";
import { pipeline } from "node:stream/promises";
import { isDataFile } from "../../lib/readers/inbox.ts";
import { codeOf } from "../../lib/util/errors.ts";

/** After a crash the file is whole or as it was. */
export async function writeAtomically(path: string, content: Uint8Array | string): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const temporary = join(dirname(path), `.${randomUUID()}.tmp`);
  try {
    const file = await open(temporary, "wx");
    try {
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
}

/** Undefined in place of "no such file". */
export async function ifExists<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** The finished files below a folder, sorted, as relative paths with forward slashes. */
export async function listFiles(folder: string): Promise<string[]> {
  const entries = (await ifExists(readdir(folder, { recursive: true, withFileTypes: true }))) ?? [];
  return entries
    .filter((entry) => !entry.isDirectory())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)).replaceAll(sep, "/"))
    .filter(isDataFile)
    .sort();
}

type Content = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export async function temporaryCopy(
  content: Content,
): Promise<{ path: string; remove: () => Promise<void> }> {
  const folder = await mkdtemp(join(tmpdir(), "millrace-"));
  const path = join(folder, "copy");
  const remove = (): Promise<void> => rm(folder, { recursive: true, force: true });
  try {
    await pipeline(content, createWriteStream(path));
  } catch (error) {
    await remove();
    throw error;
  }
  return { path, remove };
}

/** Lends `use` the path of a temporary file with this content. */
export async function withCopy<T>(content: Content, use: (path: string) => Promise<T>): Promise<T> {
  const copy = await temporaryCopy(content);
  try {
    return await use(copy.path);
  } finally {
    await copy.remove();
  }
}
