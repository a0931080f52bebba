import { randomUUID } from "node:crypto";
import { createLogger, type Logger, SILENT_LOGGER } from "../config/log.ts";
import type { Settings } from "../config/settings.ts";
import type { Span } from "../core/span.ts";
import { Exclusions } from "../store/exclusions.ts";
import { openStore, openStoreToRead } from "../store/open.ts";
import type { Store } from "../store/store.ts";
import { DiagnosticCounter } from "./diagnostic-counter.ts";
import { createDryRunWriter } from "./dry-run-writer.ts";
import { createStoreWriter, type SpanWriter } from "./span-writer.ts";

/** The state that one command shares across ingest, which is the path from the agents' hooks and logs to the store. */
export interface IngestContext {
  settings: Settings;
  dryRun: boolean;
  /** The name of a dry run's in-memory set of span ids. An import's threads share the set by this name. */
  spanIdSetName: string;
  log: Logger;
  store: Store;
  writer: SpanWriter;
  exclusions: Exclusions;
  diagnostics: DiagnosticCounter;
  /** A cache of session labels, by session id. */
  sessionLabels: Map<string, string | undefined>;
  /** The key of the digests of secrets. It is read when the first turn is built. */
  digestKey?: Buffer;
  /** The arrival time of the newest hook event that this process has read. */
  lastHookAt: number;
  /** How many spans this process has stored. */
  storedSpans: number;
  /** Messages about work that failed, each with its next step. If there are any, the command exits with 1. */
  problems: Set<string>;
  /** The files in the searched folders that could not be read as logs, each with the cause. */
  unreadFiles: Map<string, string>;
  /** The queued turns that were not sent, because tracing is switched off for them. */
  switchedOff: Set<string>;
  /** Called with the new spans after each commit. Ingest waits for it, so a slow reader can slow ingest down. */
  onSpans?(spans: Span[]): void | Promise<void>;
}

export function openIngestContext(
  settings: Settings,
  dryRun = false,
  spanIdSetName: string = randomUUID(),
): IngestContext {
  const exclusions = new Exclusions(settings.paths.exclusions, !dryRun);
  const store = dryRun ? openStoreToRead(settings.paths.store) : openStore(settings.paths.store);
  return {
    settings,
    dryRun,
    spanIdSetName,
    log: dryRun ? SILENT_LOGGER : createLogger(settings),
    store,
    writer: dryRun ? createDryRunWriter(store, exclusions, spanIdSetName) : createStoreWriter(store, exclusions),
    exclusions,
    diagnostics: new DiagnosticCounter(),
    sessionLabels: new Map(),
    lastHookAt: 0,
    storedSpans: 0,
    problems: new Set(),
    unreadFiles: new Map(),
    switchedOff: new Set(),
  };
}

/** Opens the store, runs `work`, and closes the store again. */
export async function withIngestContext<Result>(
  settings: Settings,
  dryRun: boolean,
  work: (context: IngestContext) => Promise<Result>,
): Promise<Result> {
  const context = openIngestContext(settings, dryRun);
  try {
    return await work(context);
  } finally {
    context.store.close();
  }
}

/** Records a problem for the command to print, and logs it the first time. */
export function reportProblem(context: IngestContext, problem: string): void {
  if (!context.problems.has(problem)) context.log.error(problem);
  context.problems.add(problem);
}
