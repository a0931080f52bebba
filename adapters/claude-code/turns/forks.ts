import { readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { readLines } from "../../../src/files/lines.ts";
import type { Entry, Line } from "../records/entries.ts";
import { readEntries } from "../records/records.ts";
import { isAgentFile } from "../subagents/subagent-file.ts";

const CLOCK_SLACK_MS = 60 * 60_000;

/** In a fork of a fork, only replies can name the first session. Other lines name the fork before. */
export function originOf(body: Entry[]): string | undefined {
  const copies = body.filter(({ line }) => line.copiedFrom);
  return (copies.find(({ kind }) => kind === "reply" || kind === "synthetic") ?? copies[0])?.line.copiedFrom;
}

/** `/branch` copies a compaction in front of the older lines that it kept. This puts it back behind them. */
export function* inOriginalOrder(entries: Iterable<Entry>): Generator<Entry> {
  const compaction: Entry[] = [];
  for (const entry of entries) {
    const { copiedFrom, at } = entry.line;
    const [boundary] = compaction;
    if (boundary && !(copiedFrom && (at < boundary.line.at || entry.kind === "summary"))) yield* compaction.splice(0);
    if (copiedFrom && entry.kind === (compaction.length > 0 ? "summary" : "boundary")) compaction.push(entry);
    else yield entry;
  }
  yield* compaction;
}

/**
 * A fork made after a compaction opens with the rest of a turn whose prompt only the original has. Older releases
 * do not mark the copy, so the original is looked for among the transcripts that were open at the time.
 */
export function hasOriginal(path: string, reply: Line): boolean {
  const folder = dirname(path);
  return readdirSync(folder).some((name) => {
    const other = join(folder, name);
    if (other === path || !name.endsWith(".jsonl") || isAgentFile(name)) return false;
    try {
      const stats = statSync(other);
      return stats.isFile() && stats.mtimeMs > reply.at - CLOCK_SLACK_MS && holdsWithPrompt(other, reply);
    } catch {
      // Its own reading reports a file that cannot be read.
      return false;
    }
  });
}

function holdsWithPrompt(path: string, reply: Line): boolean {
  for (const { kind, line } of readEntries(path)) {
    if (line.id === reply.id || line.at > reply.at + CLOCK_SLACK_MS) return false;
    if (kind !== "prompt") continue;
    const field = Buffer.from(`"${reply.id}"`);
    for (const { bytes } of readLines(path, line.end)) if (bytes?.includes(field)) return true;
    return false;
  }
  return false;
}
