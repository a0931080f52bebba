import { readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { readLines } from "../../../src/files/lines.ts";
import type { Entry, LineInfo } from "../records/entries.ts";
import { readEntries } from "../records/records.ts";
import { isSubagentFile } from "../subagents/subagent-file.ts";

const CLOCK_TOLERANCE_MS = 60 * 60_000;

/**
 * The session that a turn was copied from. In a fork of a fork, only responses name the first session, so they come
 * first.
 */
export function findOriginalSession(body: Entry[]): string | undefined {
  const copies = body.filter(({ line }) => line.copiedFrom);
  return (copies.find(({ kind }) => kind === "response" || kind === "synthetic") ?? copies[0])?.line.copiedFrom;
}

/**
 * `/branch` writes a copied compaction before the older lines that the compaction kept. This moves it back after them.
 */
export function* inOriginalOrder(entries: Iterable<Entry>): Generator<Entry> {
  const compaction: Entry[] = [];
  for (const entry of entries) {
    const { copiedFrom, at } = entry.line;
    const [boundary] = compaction;
    if (boundary && !(copiedFrom && (at < boundary.line.at || entry.kind === "summary"))) yield* compaction.splice(0);
    if (copiedFrom && entry.kind === (compaction.length > 0 ? "summary" : "compaction")) compaction.push(entry);
    else yield entry;
  }
  yield* compaction;
}

/**
 * Whether another transcript in the folder has this response after a prompt. A fork made after a compaction begins with
 * the end of a turn whose prompt only the original has, and older releases do not mark that copy.
 */
export function isInOtherTranscript(path: string, response: LineInfo): boolean {
  const folder = dirname(path);
  return readdirSync(folder).some((name) => {
    const other = join(folder, name);
    if (other === path || !name.endsWith(".jsonl") || isSubagentFile(name)) return false;
    try {
      const stats = statSync(other);
      return stats.isFile() && stats.mtimeMs > response.at - CLOCK_TOLERANCE_MS && hasLineAfterPrompt(other, response);
    } catch {
      // An unreadable file is reported when it is read as a source itself.
      return false;
    }
  });
}

function hasLineAfterPrompt(path: string, response: LineInfo): boolean {
  for (const { kind, line } of readEntries(path)) {
    if (line.id === response.id || line.at > response.at + CLOCK_TOLERANCE_MS) return false;
    if (kind !== "prompt") continue;
    const field = Buffer.from(`"${response.id}"`);
    for (const { bytes } of readLines(path, line.end)) if (bytes?.includes(field)) return true;
    return false;
  }
  return false;
}
