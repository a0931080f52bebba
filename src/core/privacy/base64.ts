import { digest } from "../ids.ts";

const SHORTEST_RUN = 1024;
const RUN = /[A-Za-z\d+/]*={0,2}/y;
const ALPHABET = new Set(
  [..."ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"].map((c) => c.charCodeAt(0)),
);

export function describeBase64(base64: string): { size: number; sha256: string } {
  const bytes = Buffer.from(base64, "base64");
  return { size: bytes.length, sha256: digest(bytes, 64) };
}

/**
 * Replaces each long run of base64 with its size and checksum.
 * Only every SHORTEST_RUN-th position is probed, since a run of that length must cover one of them.
 */
export function collapseBase64(text: string): string {
  let result = "";
  let copied = 0;
  for (let probe = SHORTEST_RUN - 1; probe < text.length; probe += SHORTEST_RUN) {
    let start = probe;
    while (start > copied && ALPHABET.has(text.charCodeAt(start - 1))) start--;
    RUN.lastIndex = start;
    const run = RUN.exec(text)?.[0] ?? "";
    if (run.length < SHORTEST_RUN) continue;
    probe = start + run.length;
    if (!isEncodedData(run, text.slice(Math.max(0, start - 12), start))) continue;
    const { size, sha256 } = describeBase64(run);
    result += `${text.slice(copied, start)}[base64 data, ${size} bytes, sha256 ${sha256}]`;
    copied = probe;
  }
  return copied === 0 ? text : result + text.slice(copied);
}

/** A long run of one letter, of digits or of hex is text that somebody may want to read. */
function isEncodedData(run: string, before: string): boolean {
  if (/base64,$|"data\\*": ?\\*"$/.test(before)) return true;
  const sample = run.slice(run.length / 2 - 256, run.length / 2 + 256);
  return /[a-z]/.test(sample) && /[A-Z]/.test(sample) && /[\d+/]/.test(sample);
}
