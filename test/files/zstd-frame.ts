const BLOCK_BYTES = 100_000;

/** A valid Zstandard frame of stored blocks, since Node 20 has no compressor. The cases hold a compressed one. */
export function toZstdFrame(content: Buffer): Buffer {
  const parts: Buffer[] = [Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, 0x58])];
  for (let start = 0; start < content.length; start += BLOCK_BYTES) {
    const block = content.subarray(start, start + BLOCK_BYTES);
    const header = Buffer.alloc(3);
    header.writeUIntLE(block.length * 8 + Number(start + BLOCK_BYTES >= content.length), 0, 3);
    parts.push(header, block);
  }
  return Buffer.concat(parts);
}
