import type { LocalServices } from "../adapters/local/home.ts";

export interface LocalWorkload extends LocalServices {
  /** The definition's source file. */
  file: string;
}
