import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { readPricesFile } from "../../config/prices-file.ts";
import type { IngestContext } from "../../ingest/context.ts";
import { drainOnce } from "../../ingest/drain.ts";
import { findHistory, type HistoryQuery, type HistorySource } from "../../ingest/find-history.ts";
import { updateStoredCosts } from "../../ingest/stored-costs.ts";
import { saveDiagnostics } from "../../store/diagnostics.ts";
import { createControl, type ImportPlan, type ImportSink, runBatches, stopWorkers } from "./run-batches.ts";
import { addTotals, createEmptyTotals, type ImportTotals } from "./totals.ts";
import type { WorkerInput, WorkerMessage } from "./worker-thread.ts";

const BATCH_BYTES = 2 * 1024 * 1024;
/** Below this size, a second thread costs more time than it saves. A third thread would use too much memory. */
const PARALLEL_FROM_BYTES = 24 * 1024 * 1024;

export interface ImportOptions extends HistoryQuery, Pick<ImportSink, "output"> {
  signal: AbortSignal;
  onProgress(totals: ImportTotals, all: { sources: number; bytes: number }): void;
}

/** Reads past transcripts into the store. Each source's position is saved as it goes, so a second run resumes. */
export async function importHistory(context: IngestContext, options: ImportOptions): Promise<ImportTotals> {
  const found = findHistory(context, options);
  const changed = found.filter(({ isUnchanged }) => !isUnchanged);
  const all = { sources: found.length, bytes: changed.reduce((sum, { bytes }) => sum + bytes, 0) };
  const totals = { ...createEmptyTotals(), sources: found.length - changed.length };
  const plan: ImportPlan = { batches: splitIntoBatches(changed), since: options.since, control: createControl() };
  const sink: ImportSink = {
    output: options.output,
    progress(more) {
      addTotals(totals, more);
      options.onProgress(totals, all);
    },
  };
  options.signal.addEventListener("abort", () => stopWorkers(plan));

  // Buffered events come first: they tell which sessions are alive, and which were switched off.
  await drainOnce(context);
  if (!context.dryRun) await updateStoredCosts(context.store, readPricesFile(context.settings.paths.prices).prices);
  const inParallel = all.bytes >= PARALLEL_FROM_BYTES && plan.batches.length > 1 && availableParallelism() > 1;
  const workers = [inParallel ? startWorkerThread(context, plan, sink) : undefined, runBatches(context, plan, sink)];
  await Promise.all(workers).finally(() => {
    stopWorkers(plan);
    return Promise.allSettled(workers);
  });
  if (!context.dryRun) saveDiagnostics(context.store, context.diagnostics.list());
  return totals;
}

/**
 * Splits sources into batches for the workers. A forked session's transcript begins with a copy of the original's, so
 * sources with the same start time stay in one batch, in order.
 */
function splitIntoBatches(sources: HistorySource[]): HistorySource[][] {
  const batches: HistorySource[][] = [];
  let bytes = 0;
  for (const source of sources) {
    const batch = batches.at(-1);
    const isFork = source.startedAt > 0 && source.startedAt === batch?.at(-1)?.startedAt;
    if (batch && bytes < BATCH_BYTES * (isFork ? 8 : 1)) {
      batch.push(source);
      bytes += source.bytes;
    } else {
      batches.push([source]);
      bytes = source.bytes;
    }
  }
  return batches;
}

function startWorkerThread(context: IngestContext, plan: ImportPlan, sink: ImportSink): Promise<void> {
  const { settings, dryRun, spanIdSetName } = context;
  const workerData: WorkerInput = { settings, dryRun, spanIdSetName, plan };
  const worker = new Worker(new URL("./import-worker.js", import.meta.url), { workerData });
  worker.on("message", async (message: WorkerMessage) => {
    if ("totals" in message) {
      sink.progress(message.totals);
    } else if ("lines" in message) {
      await sink.output(message.lines);
      worker.postMessage("written");
    } else {
      for (const diagnostic of message.diagnostics) context.diagnostics.add(diagnostic);
      for (const problem of message.problems) context.problems.add(problem);
    }
  });
  return new Promise((resolve, reject) => worker.on("error", reject).on("exit", () => resolve()));
}
