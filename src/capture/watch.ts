import type { Adapter } from "../../adapters/api.ts";
import { messageOf } from "../core/errors.ts";
import type { Span } from "../core/span.ts";
import type { IngestContext } from "../ingest/context.ts";
import { drainOnce } from "../ingest/drain.ts";
import { nextDueAt } from "../store/sources.ts";
import { newestSpanRow, spansAfter } from "../store/spans.ts";
import { FileWatcher } from "./file-watcher.ts";
import { sendQueued } from "./send-queued.ts";

/** How often to look for an agent's folder that does not exist yet, and to retry a failed delivery. */
const RECHECK_MS = 5000;

export interface WatchOptions {
  only?: Adapter;
  signal: AbortSignal;
  onReady(folders: string[]): void;
  /** Called for every new span, including those that a hook's flush stored. */
  onSpan(span: Span): void;
  onProblem(message: string): void;
}

/** Follows the buffer and the agents' transcripts until `signal` ends it. A transcript is read once it changes. */
export async function watch(context: IngestContext, options: WatchOptions): Promise<void> {
  const { only, signal } = options;
  const { store } = context;
  const reported = new Set<string>();
  const reportOnce = (problem: string | undefined) => {
    if (problem === undefined || reported.has(problem)) return;
    reported.add(problem);
    options.onProblem(problem);
  };
  const changes = new FileWatcher(context.settings, only, reportOnce);
  let sending: Promise<void> | undefined;
  const send = async () => {
    reportOnce(await sendQueued(context, { background: true, signal }).then(({ failure }) => failure, messageOf));
    sending = undefined;
  };

  try {
    const folders = await changes.start();
    let lastRowId = newestSpanRow(store);
    options.onReady(folders);
    let isTurnEnding = true;
    while (!signal.aborted) {
      const named = changes.take();
      if (named || isTurnEnding || nextDueAt(store) <= Date.now()) {
        isTurnEnding = (await drainOnce(context, { only, named, eager: true })).length > 0;
        for (const problem of context.problems) reportOnce(problem);
      }
      for (const { id, span } of spansAfter(store, lastRowId)) {
        lastRowId = id;
        options.onSpan(span);
      }
      sending ??= send();
      const dueIn = nextDueAt(store) - Date.now();
      await changes.wait(dueIn > 0 ? Math.min(dueIn, RECHECK_MS) : RECHECK_MS, signal);
    }
  } finally {
    await Promise.all([changes.stop(), sending]);
  }
}
