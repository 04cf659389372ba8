import type { InboxObject } from "../ports/batch-runner.ts";
import { digest } from "../util/hash.ts";

/** Hidden files, Office's lock files, downloads under way, and folders. */
const NOT_DATA = /(^|\/)(\.|~\$|_SUCCESS$)|\.(tmp|part|partial|crdownload|download)$|\/$/i;

export function isDataFile(name: string): boolean {
  return !NOT_DATA.test(name);
}

export const DONE_FOLDER = "loaded/";

/** The object in the models bucket that says that this content of an inbox file has been dealt with. */
export function doneMarker({ name, generation }: InboxObject): string {
  return DONE_FOLDER + digest(`${generation} ${name}`);
}
