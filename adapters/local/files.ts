import { randomInt } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, relative, sep } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { isGzip } from "../../lib/readers/head.ts";
import { isDataFile } from "../../lib/readers/inbox.ts";
import { codeOf } from "../../lib/util/errors.ts";

/** After a crash, or on a disk that has room for only a part, the file is whole or as it was. */
export async function writeAtomically(path: string, content: Uint8Array | string): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const unfinished = `${path}.${randomInt(2 ** 47)}`;
  try {
    await writeFile(unfinished, content, { flush: true });
    await rename(unfinished, path);
  } catch (error) {
    await rm(unfinished, { force: true });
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

/** The same for a folder of Millrace's own, in which a write that is under way has a number after its name. */
export async function listWritten(folder: string): Promise<string[]> {
  return (await listFiles(folder)).filter((name) => !/\.\d+$/.test(name));
}

type Content = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** The content, gzipped if the file at `path` is. */
export async function* packedLike(path: string, content: Content): AsyncGenerator<Uint8Array> {
  const start = await buffer(createReadStream(path, { end: 1 }));
  yield* isGzip(start) ? Readable.from(content).compose(createGzip()) : content;
}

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

export async function withTemporaryFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "millrace-"));
  try {
    return await use(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
