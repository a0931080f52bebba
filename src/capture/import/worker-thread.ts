// The entry of an import's further threads.
import { once } from "node:events";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import type { Settings } from "../../config/settings.ts";
import { openIngestContext } from "../../ingest/context.ts";
import type { Diagnostic } from "../../store/diagnostics.ts";
import { type Plan, runBatches } from "./run-batches.ts";
import type { Totals } from "./totals.ts";

/** Chunks of output that may wait for the main thread, which answers each once it is written. */
const MOST_UNWRITTEN = 16;

export interface Assignment {
  settings: Settings;
  dryRun: boolean;
  scratchName: string;
  plan: Plan;
}

export type Report = { totals: Totals } | { lines: Uint8Array } | { diagnostics: Diagnostic[]; problems: Set<string> };

async function work({ settings, dryRun, scratchName, plan }: Assignment, port: MessagePort): Promise<void> {
  const context = openIngestContext(settings, dryRun, scratchName);
  let unwritten = 0;
  port.on("message", () => unwritten--);
  await runBatches(context, plan, {
    progress: (totals) => port.postMessage({ totals } satisfies Report),
    async output(lines) {
      port.postMessage({ lines } satisfies Report, [lines.buffer as ArrayBuffer]);
      if (++unwritten > MOST_UNWRITTEN) await once(port, "message");
    },
  });
  context.store.close();
  port.postMessage({ diagnostics: context.diagnostics.list(), problems: context.problems } satisfies Report);
  port.close();
}

if (parentPort) await work(workerData, parentPort);
