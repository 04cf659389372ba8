import { createReadStream, createWriteStream } from "node:fs";
import { mkdtemp, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { UserError, messageOf } from "../../lib/errors.ts";
import { ifExists, listFiles } from "../../lib/local/files.ts";
import type { InputFile } from "./rows.ts";

export const STANDARD_INPUT = "-";

/** Replaces each folder by the files below it. */
export async function expandFolders(sources: readonly string[]): Promise<string[]> {
  const expanded: string[] = [];
  for (const source of sources) {
    const info = await stat(source).catch(() => undefined);
    const names = info?.isDirectory() ? await listFiles(source) : undefined;
    if (names?.length === 0) throw new UserError(`The folder ${source} has no files.`);
    expanded.push(...(names?.map((name) => join(source, name)) ?? [source]));
  }
  return expanded;
}

/** Lends `use` a file on disk. A download or a pipe is saved first, since readers look ahead. */
export async function withFile<T>(
  source: string,
  use: (file: InputFile) => Promise<T>,
): Promise<T> {
  const name = nameOf(source);
  const copy = (content: AsyncIterable<Uint8Array>): Promise<T> =>
    withCopy(content, (path) => use({ path, name }));
  if (source === STANDARD_INPUT) return copy(process.stdin);
  if (/^https?:\/\//i.test(source)) return copy(download(source));
  if (/^gs:\/\//i.test(source)) {
    throw new UserError(
      "Reading from Cloud Storage is not built yet. Copy it here with: gcloud storage cp",
    );
  }
  const info = await ifExists(stat(source));
  if (!info) throw new UserError("There is no such file. Check the path.");
  if (info.isDirectory()) throw new UserError("It is a folder. Name a file in it.");
  return info.isFile() ? use({ path: source, name }) : copy(createReadStream(source));
}

/** How a source is shown and stored. An address loses its query and password, which may be secret. */
export function nameOf(source: string): string {
  if (source === STANDARD_INPUT) return "standard input";
  if (!/^https?:\/\//i.test(source) || !URL.canParse(source)) return source;
  const { origin, pathname } = new URL(source);
  return origin + pathname;
}

export async function withCopy<T>(
  content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  use: (path: string) => Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "millrace-"));
  try {
    const path = join(folder, "copy");
    await pipeline(content, createWriteStream(path));
    return await use(path);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function* download(url: string): AsyncGenerator<Uint8Array> {
  try {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    yield* response.body ?? [];
  } catch (error) {
    const cause = messageOf((error as Error).cause ?? error);
    throw new UserError(`The download failed (${cause}). Check the address, and try again.`);
  }
}
