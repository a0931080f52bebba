import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { adapterNamed } from "../../../adapters/registry.ts";
import type { Span } from "../../core/span.ts";
import type { IngestContext } from "../../ingest/context.ts";
import { ingestOrReport } from "../../ingest/drain.ts";
import type { HistorySource } from "../../ingest/find-history.ts";
import { PolicyFinder } from "../../ingest/turn-policy.ts";
import { setSyncOnCommit } from "../../store/maintenance.ts";
import { countSpans, createEmptyTotals, type ImportTotals } from "./totals.ts";

const CHUNK_BYTES = 512 * 1024;
/** The two slots of `ImportPlan.control`. */
const NEXT_BATCH = 0;
const STOPPED = 1;

/** The work of an import. Every thread gets the same plan. */
export interface ImportPlan {
  batches: HistorySource[][];
  since: number | undefined;
  /** Shared between the threads: the next batch to take, and whether to stop. */
  control: Int32Array;
}

/** Where a worker sends its progress and output. */
export interface ImportSink {
  progress(more: ImportTotals): void;
  /** For a dry run: takes whole lines of JSON. The worker waits for it, so output cannot pile up in memory. */
  output(lines: Uint8Array): Promise<void>;
}

export function createControl(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(8));
}

export function stopWorkers({ control }: ImportPlan): void {
  Atomics.store(control, STOPPED, 1);
}

/** One worker's part of an import: takes batches from the shared plan and ingests them until none are left. */
export async function runBatches(
  shared: IngestContext,
  { batches, since, control }: ImportPlan,
  sink: ImportSink,
): Promise<void> {
  const lines = new LineBuffer(sink);
  let totals = createEmptyTotals();
  const report = () => {
    sink.progress(totals);
    totals = createEmptyTotals();
  };
  const context: IngestContext = {
    ...shared,
    async onSpans(spans) {
      countSpans(totals, spans);
      if (totals.spans > 1000) report();
      if (shared.dryRun) await lines.write(spans);
    },
  };
  // An import deletes no input after a commit, so a commit lost in a power cut is simply redone. Skip the fsync.
  setSyncOnCommit(context.store, false);
  const policies = new PolicyFinder(context);
  const isStopped = () => Atomics.load(control, STOPPED) !== 0;
  const onMissingFolder = (folder: string | undefined) => totals[folder ? "missingFolders" : "unknownFolders"]++;
  for (let batch = takeNextBatch(); batch; batch = takeNextBatch()) {
    context.exclusions.refresh();
    for (const { agent, source, bytes, stamp } of batch) {
      if (isStopped()) break;
      const request = { adapter: adapterNamed(agent), source, stamp, hooks: [], policies, isStopped, since };
      if (await ingestOrReport(context, { ...request, mode: "history", onMissingFolder })) totals.running++;
      totals.sources++;
      totals.bytes += bytes;
    }
    context.sessionLabels.clear();
    report();
    await yieldToEventLoop();
  }
  await lines.flush();
  setSyncOnCommit(context.store, true);

  function takeNextBatch(): HistorySource[] | undefined {
    return isStopped() ? undefined : batches[Atomics.add(control, NEXT_BATCH, 1)];
  }
}

/** Encodes spans straight into chunks. Joining their texts first would copy each of them twice more. */
class LineBuffer {
  private chunk = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  private used = 0;

  constructor(private readonly sink: ImportSink) {}

  async write(spans: Span[]): Promise<void> {
    for (const span of spans) {
      const text = JSON.stringify(span);
      const maxBytes = text.length * 3 + 1;
      if (this.used + maxBytes > this.chunk.length) await this.flush(Math.max(CHUNK_BYTES, maxBytes));
      this.used += this.chunk.write(text, this.used);
      this.chunk[this.used++] = 10;
    }
  }

  async flush(nextSize = 0): Promise<void> {
    const full = this.chunk.subarray(0, this.used);
    [this.chunk, this.used] = [Buffer.allocUnsafeSlow(nextSize), 0];
    if (full.length > 0) await this.sink.output(full);
  }
}
