import type { Signal } from "../core/signals.ts";
import type { Store } from "./store.ts";

export interface Annotation {
  kind: string;
  name: string;
  label: string | null;
  score: number | null;
  note: string | null;
}

export interface QueuedAnnotation extends Annotation {
  id: number;
  span_id: string;
}

export type AnnotationState = "queued" | "sent" | "refused";

/** Stores and queues an annotation, replacing the turn's earlier one of the same kind and name. Returns its id. */
export function saveAnnotation(store: Store, trace: number, annotation: Annotation): number {
  return writeAnnotation(store, "REPLACE", trace, annotation);
}

/** Replaces the turn's signals. One that has not changed is not queued again. */
export function saveSignals(store: Store, trace: number, signals: Signal[]): void {
  const earlier = listAnnotations(store, trace).filter(({ kind }) => kind === "CODE");
  for (const { name } of earlier) {
    if (signals.some((signal) => signal.name === name)) continue;
    store.run("DELETE FROM annotations WHERE trace = ? AND kind = 'CODE' AND name = ?", trace, name);
  }
  for (const { name, explanation } of signals) {
    const known = earlier.find((annotation) => annotation.name === name);
    const annotation = { kind: "CODE", name, label: name, score: 1, note: explanation };
    // INSERT where possible: REPLACE opens a savepoint, which flushes the search index and slows an import.
    if (!known) writeAnnotation(store, "INSERT", trace, annotation);
    else if (known.note !== explanation) saveAnnotation(store, trace, annotation);
  }
}

export function listAnnotations(store: Store, trace: number): Annotation[] {
  return store.all("SELECT kind, name, label, score, note FROM annotations WHERE trace = ? ORDER BY kind, id", trace);
}

export function annotationState(store: Store, id: number): AnnotationState | undefined {
  return store.get<{ state: AnnotationState }>("SELECT state FROM annotations WHERE id = ?", id)?.state;
}

/** Leaves out annotations whose root span is set aside, since no flush can send them. */
export function queuedAnnotationCount(store: Store): number {
  const sql = `SELECT count(*) AS count ${QUEUED} AND outbox.refusal IS NULL`;
  return store.get<{ count: number }>(sql)?.count ?? 0;
}

/** The oldest queued annotations whose root spans have been delivered. */
export function sendableAnnotations(store: Store, limit: number): QueuedAnnotation[] {
  return store.all(
    `SELECT annotations.id, span_id, kind, name, label, score, note ${QUEUED} AND outbox.span IS NULL
     ORDER BY annotations.id LIMIT ?`,
    limit,
  );
}

export function setAnnotationState(store: Store, annotations: QueuedAnnotation[], state: AnnotationState): void {
  const ids = JSON.stringify(annotations.map(({ id }) => id));
  store.run("UPDATE annotations SET state = ? WHERE id IN (SELECT value FROM json_each(?))", state, ids);
}

/** Queues a trace's annotations again. When Phoenix loses a trace, it loses those too. */
export function requeueAnnotations(store: Store, traceId: string): void {
  store.run(
    "UPDATE annotations SET state = 'queued' WHERE trace = (SELECT id FROM traces WHERE trace_id = ?)",
    traceId,
  );
}

const QUEUED = `FROM annotations JOIN traces ON traces.id = annotations.trace JOIN spans ON spans.span_id = traces.root
  LEFT JOIN outbox ON outbox.span = spans.id WHERE state = 'queued'`;

function writeAnnotation(store: Store, verb: "INSERT" | "REPLACE", trace: number, annotation: Annotation): number {
  const { kind, name, label, score, note } = annotation;
  const sql = `${verb} INTO annotations (trace, kind, name, label, score, note) VALUES (?, ?, ?, ?, ?, ?)`;
  return store.run(sql, trace, kind, name, label, score, note).lastInsertRowid;
}
