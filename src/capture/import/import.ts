import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { IngestContext } from "../../ingest/context.ts";
import { drainOnce } from "../../ingest/drain.ts";
import { findHistory, type HistoryQuery, type HistorySource } from "../../ingest/find-history.ts";
import { saveDiagnostics } from "../../store/diagnostics.ts";
import { createControl, type ImportPlan, type ImportSink, runBatches, stopWorkers } from "./run-batches.ts";
import { addTotals, createEmptyTotals, type ImportTotals } from "./totals.ts";
import type { WorkerInput, WorkerMessage } from "./worker-thread.ts";

const BATCH_BYTES = 2 * 1024 * 1024;
/** Below this, starting a second thread costs more than it saves. A third would pass the memory budget. */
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
  const plan: ImportPlan = { batches: batchesOf(changed), since: options.since, control: createControl() };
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
  const inParallel = all.bytes >= PARALLEL_FROM_BYTES && plan.batches.length > 1 && availableParallelism() > 1;
  const workers = [inParallel ? startWorkerThread(context, plan, sink) : undefined, runBatches(context, plan, sink)];
  await Promise.all(workers).finally(() => {
    stopWorkers(plan);
    return Promise.allSettled(workers);
  });
  if (!context.dryRun) saveDiagnostics(context.store, context.diagnostics.list());
  return totals;
}

/** A fork opens with its original's first record, so sources that begin together stay together and in order. */
function batchesOf(sources: HistorySource[]): HistorySource[][] {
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
  worker.on("message", async (report: WorkerMessage) => {
    if ("totals" in report) {
      sink.progress(report.totals);
    } else if ("lines" in report) {
      await sink.output(report.lines);
      worker.postMessage("written");
    } else {
      for (const note of report.diagnostics) context.diagnostics.add(note);
      for (const problem of report.problems) context.problems.add(problem);
    }
  });
  return new Promise((resolve, reject) => worker.on("error", reject).on("exit", () => resolve()));
}
