import type { Annotation } from "./annotations.ts";
import { requestCleanUp } from "./clean-up.ts";
import type { Store } from "./store.ts";

const TURN = "(SELECT id FROM traces WHERE trace_id = ?)";

export type StoredAnnotation = Annotation & { id: number };

/** The ids of the turn's spans that are in any queue. */
export function listQueuedSpanIds(store: Store, traceId: string): Set<string> {
  const sql = `SELECT span_id FROM spans WHERE trace = ${TURN} AND EXISTS (SELECT 1 FROM outbox WHERE span = spans.id)`;
  return new Set(store.all<{ span_id: string }>(sql, traceId).map((row) => row.span_id));
}

/** The turn's annotations that are in any queue. */
export function listQueuedAnnotations(store: Store, traceId: string): StoredAnnotation[] {
  return store.all(
    `SELECT id, kind, name, label, score, note FROM annotations
     WHERE trace = ${TURN} AND EXISTS (SELECT 1 FROM annotation_outbox WHERE annotation = id)`,
    traceId,
  );
}

/** Changes the texts of annotations, which keep their places in the queues. */
export function rewriteAnnotations(store: Store, annotations: StoredAnnotation[]): void {
  if (annotations.length === 0) return;
  store.transaction(() => {
    for (const { id, name, label, note } of annotations)
      store.run("UPDATE OR REPLACE annotations SET name = ?, label = ?, note = ? WHERE id = ?", name, label, note, id);
    requestCleanUp(store);
  });
}
