import { metadataOf, numberAttribute, type Span, textAttribute } from "../core/span.ts";
import { saveNotes } from "../store/notes.ts";
import type { Capture } from "./context.ts";
import { captureOnce } from "./flush.ts";
import { findHistory, type HistoryQuery } from "./history.ts";
import { captureOrReport, policiesOf } from "./pass.ts";

export interface ImportOptions extends HistoryQuery {
  signal: AbortSignal;
  onProgress(progress: { files: number; totalFiles: number; bytes: number; totalBytes: number }): void;
}

/** Reads past transcripts into the store. Each source's position is saved as it goes, so a second run resumes. */
export async function importHistory(
  capture: Capture,
  options: ImportOptions,
): Promise<{ sources: number; running: number }> {
  const { signal, since } = options;
  const sources = findHistory(capture, options);
  // Buffered events come first: they tell which sessions are alive, and which were switched off.
  await captureOnce(capture);
  const policyOf = policiesOf(capture);
  const progress = {
    files: 0,
    totalFiles: sources.length,
    bytes: 0,
    totalBytes: sources.reduce((sum, { bytes }) => sum + bytes, 0),
  };
  let running = 0;
  for (const source of sources) {
    if (signal.aborted) break;
    options.onProgress(progress);
    capture.exclusions.refresh();
    if (await captureOrReport(capture, { ...source, hooks: [], mode: "history", policyOf, signal, since })) running++;
    progress.files++;
    progress.bytes += source.bytes;
  }
  if (!capture.dryRun) saveNotes(capture.store, capture.notes.list());
  return { sources: sources.length, running };
}

/** Totals of the spans that an import added. */
export class ImportTotals {
  readonly sessions = new Set<string | undefined>();
  turns = 0;
  /** Traces of spending that belongs to no turn. */
  turnless = 0;
  spans = 0;
  promptTokens = 0;
  completionTokens = 0;
  first?: string;
  last?: string;

  add(spans: Span[]): void {
    this.spans += spans.length;
    for (const span of spans) {
      this.promptTokens += numberAttribute(span, "llm.token_count.prompt") ?? 0;
      this.completionTokens += numberAttribute(span, "llm.token_count.completion") ?? 0;
      if (span.parent_id !== null) continue;
      this.sessions.add(textAttribute(span, "session.id"));
      if (metadataOf(span).origin === "none") this.turnless++;
      else this.turns++;
      if (!this.first || span.start_time < this.first) this.first = span.start_time;
      if (!this.last || span.start_time > this.last) this.last = span.start_time;
    }
  }
}
