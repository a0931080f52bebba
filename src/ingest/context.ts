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

/** What every step from an agent's data to the store needs. */
export interface IngestContext {
  settings: Settings;
  dryRun: boolean;
  /** Names what a dry run remembers, so that another thread can share it. */
  spanIdSetName: string;
  log: Logger;
  store: Store;
  writer: SpanWriter;
  exclusions: Exclusions;
  diagnostics: DiagnosticCounter;
  /** The labels of the sessions seen so far. */
  sessionLabels: Map<string, string | undefined>;
  /** When the newest hook event that this process has seen arrived. */
  lastHookAt: number;
  /** How many spans this process has stored. */
  storedSpans: number;
  /** Work that could not be done, each with its next step. Any makes the command exit 1. */
  problems: Set<string>;
  /** Hears of spans as they are stored. It may make capture wait, as for a slow pipe. */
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
    writer: dryRun ? createDryRunWriter(store, spanIdSetName) : createStoreWriter(store),
    exclusions,
    diagnostics: new DiagnosticCounter(),
    sessionLabels: new Map(),
    lastHookAt: 0,
    storedSpans: 0,
    problems: new Set(),
  };
}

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

export function reportProblem(context: IngestContext, problem: string): void {
  if (!context.problems.has(problem)) context.log.error(problem);
  context.problems.add(problem);
}
