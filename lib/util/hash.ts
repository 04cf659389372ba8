import { hash } from "node:crypto";

/** 128 bits of SHA-256, in hex. Stored ids are made with it, so it cannot change. */
export function digest(content: string | Uint8Array): string {
  return hash("sha256", content, "hex").slice(0, 32);
}
