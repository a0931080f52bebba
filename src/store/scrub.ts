import { type Annotation, saveAnnotation } from "./annotations.ts";
import type { TraceRecord } from "./spans.ts";
import type { Store } from "./store.ts";

/** Every stored turn, running ones included, in the order they were stored. */
export function listTraceRecords(store: Store): TraceRecord[] {
  return store
    .all<TraceRecord>(
      "SELECT trace_id traceId, root, agent, session_id session, project, cwd, started_at startedAt FROM traces ORDER BY id",
    )
    .map((trace) => ({ ...trace, cwd: trace.cwd ?? undefined }));
}

export function countPrunedTurns(store: Store): number {
  return store.get<{ count: number }>("SELECT count(*) count FROM pruned")?.count ?? 0;
}

export interface StoredFeedback extends Annotation {
  id: number;
  trace: number;
}

/** A turn's annotations, without the signals, which are computed again from its spans. */
export function listFeedback(store: Store, traceId: string): StoredFeedback[] {
  return store.all(
    `SELECT id, trace, kind, name, label, score, note FROM annotations
     WHERE trace = (SELECT id FROM traces WHERE trace_id = ?) AND kind <> 'CODE'`,
    traceId,
  );
}

/** Stores the new text, which may have another name, and queues it. Call it inside a transaction. */
export function replaceFeedback(store: Store, feedback: StoredFeedback): void {
  store.run("DELETE FROM annotations WHERE id = ?", feedback.id);
  saveAnnotation(store, feedback.trace, feedback);
}
