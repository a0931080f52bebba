import { closeSync, readSync } from "node:fs";
import { digest } from "../core/ids.ts";
import { openRegularFile } from "./text.ts";

const HASHED_BYTES = 512;

/** A read position in a growing file. */
export interface Position {
  offset: number;
  /** A hash of the start of the file and of the bytes just before `offset`. The name is part of the stored format. */
  mark: string;
}

export function positionAt(path: string, offset: number): Position {
  return { offset, mark: hashBefore(path, offset) ?? "" };
}

/** False once the file has shrunk, been replaced or vanished. The caller then reads it again from the start. */
export function isPositionValid(path: string, position: Position): boolean {
  return hashBefore(path, position.offset) === position.mark;
}

function hashBefore(path: string, offset: number): string | undefined {
  const file = openRegularFile(path);
  if (file === undefined) return undefined;
  try {
    const length = Math.min(HASHED_BYTES, offset);
    const bytes = Buffer.alloc(length * 2);
    const count = readSync(file, bytes, 0, length, 0) + readSync(file, bytes, length, length, offset - length);
    return count === bytes.length ? digest(bytes) : undefined;
  } finally {
    closeSync(file);
  }
}
