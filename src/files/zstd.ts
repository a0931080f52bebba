import { readSync } from "node:fs";
import { Decompress } from "fzstd";
import { messageOf } from "../core/errors.ts";

const MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);
/** Small, because four compressed bytes can stand for a block of 128 KB. */
const INPUT_BYTES = 2048;

/** Fills `target` from `offset` with the next bytes, and returns how many. 0 means the end. */
export type ReadNext = (target: Buffer, offset: number) => number;

/** Whether a file's first four bytes are those of Zstandard data. */
export function isZstd(head: Buffer): boolean {
  return head.equals(MAGIC);
}

/** Streams an open Zstandard file's content from `from`, which counts decompressed bytes. Throws if it is damaged. */
export function openZstd(file: number, from: number): ReadNext {
  const blocks: Uint8Array[] = [];
  let toSkip = from;
  let position = 0;
  let isFinished = false;
  const decoder = new Decompress((block) => {
    if (block.length > toSkip) blocks.push(block.subarray(toSkip));
    toSkip = Math.max(0, toSkip - block.length);
  });

  function decodeMore(): void {
    // The decoder keeps the input that it cannot use yet, so this buffer is not reused.
    const input = new Uint8Array(INPUT_BYTES);
    const count = readSync(file, input, 0, input.length, position);
    position += count;
    isFinished = count === 0;
    try {
      decoder.push(input.subarray(0, count), isFinished);
    } catch (error) {
      throw new Error(`its compressed data is damaged or incomplete (${messageOf(error)})`);
    }
  }

  return (target, offset) => {
    while (blocks.length === 0 && !isFinished) decodeMore();
    const block = blocks.shift();
    if (!block) return 0;
    const count = Math.min(block.length, target.length - offset);
    target.set(block.subarray(0, count), offset);
    if (count < block.length) blocks.unshift(block.subarray(count));
    return count;
  };
}
