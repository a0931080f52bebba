import { closeSync, readSync } from "node:fs";
import { digest } from "../core/ids.ts";
import { openRegularFile } from "./text.ts";

const MARK_BYTES = 512;

/** A place in a growing file, with a fingerprint of what came before it. */
export interface Position {
  offset: number;
  mark: string;
}

export function positionAt(path: string, offset: number): Position {
  return { offset, mark: markOf(path, offset) ?? "" };
}

/** False once the file has shrunk, been replaced or vanished. Reading it again from the start doubles nothing. */
export function isPositionValid(path: string, position: Position): boolean {
  return markOf(path, position.offset) === position.mark;
}

function markOf(path: string, offset: number): string | undefined {
  const file = openRegularFile(path);
  if (file === undefined) return undefined;
  try {
    const length = Math.min(MARK_BYTES, offset);
    const bytes = Buffer.alloc(length * 2);
    const count = readSync(file, bytes, 0, length, 0) + readSync(file, bytes, length, length, offset - length);
    return count === bytes.length ? digest(bytes) : undefined;
  } finally {
    closeSync(file);
  }
}
