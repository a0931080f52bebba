import { closeSync, readSync } from "node:fs";
import { decodeAs, detectEncoding, type Encoding, openRegularFile } from "./text.ts";
import { isZstd, openZstd, type ReadNext } from "./zstd.ts";

export const MAX_LINE_BYTES = 64 * 1024 * 1024;
const CHUNK_BYTES = 256 * 1024;
const NEWLINES: Record<Encoding, Buffer> = {
  utf8: Buffer.from([10]),
  utf16le: Buffer.from([10, 0]),
  utf16be: Buffer.from([0, 10]),
};

export interface Line {
  /** UTF-8, without the line end. Valid only until the next line is read. Absent if the line is over the limit. */
  bytes?: Buffer;
  /** Byte offsets in the file. `end` is where the next line starts. */
  start: number;
  end: number;
  /** False for a last line with no line end, which may still be being written. */
  terminated: boolean;
}

/**
 * Streams a file's lines from a byte offset, in memory bounded by the longest line. A missing file has none.
 * A Zstandard file is decompressed as UTF-8 text, and its offsets are those of that text.
 */
export function* readLines(path: string, from = 0): Generator<Line> {
  const file = openRegularFile(path);
  if (file === undefined) return;
  try {
    const head = Buffer.alloc(4);
    const { encoding, markLength } = detectEncoding(head.subarray(0, readSync(file, head, 0, 4, 0)));
    const start = Math.max(from, markLength);
    const readNext = isZstd(head) ? openZstd(file, start) : openPlain(file, start);
    for (const line of splitLines(readNext, start, NEWLINES[encoding])) {
      if (line.bytes && encoding !== "utf8") line.bytes = Buffer.from(decodeAs(line.bytes, encoding));
      yield line;
    }
  } finally {
    closeSync(file);
  }
}

function openPlain(file: number, from: number): ReadNext {
  let position = from;
  return (target, offset) => {
    const count = readSync(file, target, offset, target.length - offset, position);
    position += count;
    return count;
  };
}

function* splitLines(readNext: ReadNext, from: number, newline: Buffer): Generator<Line> {
  let buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  let bufferOffset = from;
  let lineStart = from;
  let filled = 0;
  for (;;) {
    const count = readNext(buffer, filled);
    const view = buffer.subarray(0, filled + count);
    let used = 0;
    for (let at = findNewline(view, newline, filled); at !== -1; at = findNewline(view, newline, used)) {
      const end = bufferOffset + at + newline.length;
      const bytes = lineStart < bufferOffset ? undefined : view.subarray(used, at);
      yield { bytes, start: lineStart, end, terminated: true };
      lineStart = end;
      used = at + newline.length;
    }
    if (count === 0) {
      const end = bufferOffset + view.length;
      const bytes = lineStart < bufferOffset ? undefined : view.subarray(used);
      if (end > lineStart) yield { bytes, start: lineStart, end, terminated: false };
      return;
    }
    // A line over the limit is discarded as it is read. `lineStart < bufferOffset` marks that state.
    if (view.length - used >= MAX_LINE_BYTES || lineStart < bufferOffset) used = view.length & ~1;
    if (view.length - used === buffer.length) buffer = Buffer.allocUnsafe(buffer.length * 2);
    filled = view.copy(buffer, 0, used);
    bufferOffset += used;
  }
}

function findNewline(view: Buffer, newline: Buffer, from: number): number {
  if (newline.length === 1) return view.indexOf(10, from);
  let at = view.indexOf(newline, from & ~1);
  while (at % 2 === 1) at = view.indexOf(newline, at + 1);
  return at;
}
