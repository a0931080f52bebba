import { metadataOf, numberAttribute, type Span, textAttribute } from "../../core/span.ts";

/** What an import added. It is plain data, so that it can pass between threads. */
export interface ImportTotals {
  sessions: Set<string | undefined>;
  turns: number;
  /** Traces of model calls that belong to no turn. */
  turnless: number;
  spans: number;
  promptTokens: number;
  completionTokens: number;
  /** When the earliest and the latest turn began. */
  first?: string;
  last?: string;
  /** Sources that have been read, their size, and how many of them have a turn that still runs. */
  sources: number;
  bytes: number;
  running: number;
  /** Turns whose folder is gone. */
  missingFolders: number;
  /** Turns whose log names no folder. */
  unknownFolders: number;
}

const COUNTS = [
  "turns",
  "turnless",
  "spans",
  "promptTokens",
  "completionTokens",
  "sources",
  "bytes",
  "running",
  "missingFolders",
  "unknownFolders",
] as const;

export function createEmptyTotals(): ImportTotals {
  return {
    sessions: new Set(),
    turns: 0,
    turnless: 0,
    spans: 0,
    promptTokens: 0,
    completionTokens: 0,
    sources: 0,
    bytes: 0,
    running: 0,
    missingFolders: 0,
    unknownFolders: 0,
  };
}

export function countSpans(totals: ImportTotals, spans: Span[]): void {
  totals.spans += spans.length;
  for (const span of spans) {
    totals.promptTokens += numberAttribute(span, "llm.token_count.prompt") ?? 0;
    totals.completionTokens += numberAttribute(span, "llm.token_count.completion") ?? 0;
    if (span.parent_id !== null) continue;
    totals.sessions.add(textAttribute(span, "session.id"));
    totals[metadataOf(span).origin === "none" ? "turnless" : "turns"]++;
    extendDateRange(totals, span.start_time);
  }
}

export function addTotals(totals: ImportTotals, more: ImportTotals): void {
  for (const name of COUNTS) totals[name] += more[name];
  for (const session of more.sessions) totals.sessions.add(session);
  for (const time of [more.first, more.last]) if (time) extendDateRange(totals, time);
}

function extendDateRange(totals: ImportTotals, time: string): void {
  if (!totals.first || time < totals.first) totals.first = time;
  if (!totals.last || time > totals.last) totals.last = time;
}
