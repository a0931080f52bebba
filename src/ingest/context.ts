import { randomUUID } from "node:crypto";
import { createLogger, type Logger, SILENT_LOGGER } from "../config/log.ts";
import type { Settings } from "../config/settings.ts";
import type { Span } from "../core/span.ts";
import { Exclusions } from "../store/exclusions.ts";
import { openStore, openStoreToRead } from "../store/open.ts";
import type { Store } from "../store/store.ts";
import { DiagnosticCounter } from "./diagnostic-counter.ts";
import { dryLedger } from "./dry-run-writer.ts";
import { type Ledger, storeLedger } from "./span-writer.ts";

/** What every step from an agent's data to the store needs. */
export interface Capture {
  settings: Settings;
  dryRun: boolean;
  /** Names what a dry run remembers, so that another thread can share it. */
  scratchName: string;
  log: Logger;
  store: Store;
  ledger: Ledger;
  exclusions: Exclusions;
  diagnostics: DiagnosticCounter;
  /** The labels of the sessions seen so far. */
  labels: Map<string, string | undefined>;
  /** When the newest hook event that this process has seen arrived. */
  heardAt: number;
  /** How many spans this process has stored. */
  storedSpans: number;
  /** Work that could not be done, each with its next step. Any makes the command exit 1. */
  problems: Set<string>;
  /** Hears of spans as they are stored. It may make capture wait, as for a slow pipe. */
  onSpans?(spans: Span[]): void | Promise<void>;
}

export function openCapture(settings: Settings, dryRun = false, scratchName: string = randomUUID()): Capture {
  const exclusions = new Exclusions(settings.paths.exclusions, !dryRun);
  const store = dryRun ? openStoreToRead(settings.paths.store) : openStore(settings.paths.store);
  return {
    settings,
    dryRun,
    scratchName,
    log: dryRun ? SILENT_LOGGER : createLogger(settings),
    store,
    ledger: dryRun ? dryLedger(store, scratchName) : storeLedger(store),
    exclusions,
    diagnostics: new DiagnosticCounter(),
    labels: new Map(),
    heardAt: 0,
    storedSpans: 0,
    problems: new Set(),
  };
}

export async function withCapture<Result>(
  settings: Settings,
  dryRun: boolean,
  work: (capture: Capture) => Promise<Result>,
): Promise<Result> {
  const capture = openCapture(settings, dryRun);
  try {
    return await work(capture);
  } finally {
    capture.store.close();
  }
}

export function reportProblem(capture: Capture, problem: string): void {
  if (!capture.problems.has(problem)) capture.log.error(problem);
  capture.problems.add(problem);
}
