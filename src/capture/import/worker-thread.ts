// The entry point of an import's worker thread.
import { once } from "node:events";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import type { Settings } from "../../config/settings.ts";
import { openIngestContext } from "../../ingest/context.ts";
import type { Diagnostic } from "../../store/diagnostics.ts";
import { type ImportPlan, runBatches } from "./run-batches.ts";
import type { ImportTotals } from "./totals.ts";

/** How many chunks of output may wait for the main thread, which acknowledges each one after writing it. */
const MAX_UNWRITTEN_CHUNKS = 16;

export interface WorkerInput {
  settings: Settings;
  dryRun: boolean;
  spanIdSetName: string;
  plan: ImportPlan;
}

export type WorkerMessage =
  { totals: ImportTotals } | { lines: Uint8Array } | { diagnostics: Diagnostic[]; problems: Set<string> };

async function runWorkerThread(
  { settings, dryRun, spanIdSetName, plan }: WorkerInput,
  port: MessagePort,
): Promise<void> {
  const context = openIngestContext(settings, dryRun, spanIdSetName);
  let unwritten = 0;
  port.on("message", () => unwritten--);
  await runBatches(context, plan, {
    progress: (totals) => port.postMessage({ totals } satisfies WorkerMessage),
    async output(lines) {
      port.postMessage({ lines } satisfies WorkerMessage, [lines.buffer as ArrayBuffer]);
      if (++unwritten > MAX_UNWRITTEN_CHUNKS) await once(port, "message");
    },
  });
  context.store.close();
  port.postMessage({ diagnostics: context.diagnostics.list(), problems: context.problems } satisfies WorkerMessage);
  port.close();
}

if (parentPort) await runWorkerThread(workerData, parentPort);
