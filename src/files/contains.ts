import { closeSync, openSync, readSync } from "node:fs";
import { unlessMissing } from "./text.ts";

const CHUNK_BYTES = 4 * 1024 * 1024;

/** Whether a file of any size and format holds one of these texts as UTF-8. A missing file holds none. */
export function fileContains(path: string, texts: string[]): boolean {
  const wanted = texts.map((text) => Buffer.from(text));
  const file = wanted.length > 0 ? unlessMissing(() => openSync(path, "r")) : undefined;
  if (file === undefined) return false;
  try {
    const overlap = wanted.reduce((longest, { length }) => Math.max(longest, length), 0);
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES + overlap);
    for (let position = 0; ; position += CHUNK_BYTES) {
      const chunk = buffer.subarray(0, readSync(file, buffer, 0, buffer.length, position));
      if (wanted.some((bytes) => chunk.includes(bytes))) return true;
      if (chunk.length < buffer.length) return false;
    }
  } finally {
    closeSync(file);
  }
}
