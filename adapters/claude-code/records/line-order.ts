import { asObject } from "../../../src/core/json.ts";
import type { Entry } from "./entries.ts";

/** How many entries a result may come before its call. Real transcripts have a few at most. */
const LOOKAHEAD = 50;
const CLOCK_STEP_MS = 1000;
const KINDS_WITHOUT_UUID = new Set(["queue", "exit", "request", "progress"]);

/** Some releases write a quick tool's result before its call. This moves it to just after the call. */
export function* withResultsAfterCalls(entries: Iterable<Entry>): Generator<Entry> {
  const openCalls = new Map<unknown, number>();
  const early = new Map<unknown, Entry>();
  // Every entry from the first early result on.
  let held: Entry[] = [];
  for (const entry of entries) {
    held.push(entry);
    if (entry.kind === "response") {
      for (const { type, id } of entry.blocks.map(asObject)) {
        if (type !== "tool_use") continue;
        const result = early.get(id);
        if (!result) {
          openCalls.set(id, (openCalls.get(id) ?? 0) + 1);
          continue;
        }
        early.delete(id);
        result.line = { ...result.line, at: Math.max(result.line.at, entry.line.at), end: entry.line.end };
        held = [...held.filter((other) => other !== result), result];
      }
    } else if (entry.kind === "tool_results") {
      for (const { callId } of entry.results) {
        const open = openCalls.get(callId) ?? 0;
        if (open === 0) early.set(callId, entry);
        else if (open === 1) openCalls.delete(callId);
        else openCalls.set(callId, open - 1);
      }
    }
    if (held.length > LOOKAHEAD || (entry.kind === "prompt" && entry.form === "typed")) early.clear();
    if (early.size === 0) yield* held.splice(0);
  }
  yield* held;
}

/** The part of a transcript that earlier readings have passed. */
export interface EarlierLines {
  /** When its last turn began. */
  lastTurnAt: number;
  read(): Iterable<Entry>;
}

/**
 * Drops the lines that a resume wrote a second time. The earlier part of the file is read only if the clock steps
 * back, as it does where such a replay begins.
 */
export function* withoutReplays(entries: Iterable<Entry>, earlier?: EarlierLines): Generator<Entry> {
  const seen = new Set<string>();
  const identify = ({ kind, line }: Entry) => `${line.id} ${line.at} ${kind}`;
  let unread = earlier;
  let latestAt = 0;
  for (const entry of entries) {
    const { kind, line } = entry;
    if (unread && (kind === "prompt" || kind === "response" || kind === "compaction")) {
      if (line.at <= unread.lastTurnAt || line.at < latestAt - CLOCK_STEP_MS) {
        for (const old of unread.read()) seen.add(identify(old));
        unread = undefined;
      }
      latestAt = Math.max(latestAt, line.at);
    }
    const known = seen.size;
    if (KINDS_WITHOUT_UUID.has(kind) || seen.add(identify(entry)).size > known) yield entry;
  }
}
