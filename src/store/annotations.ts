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

/** Queues it, in place of the turn's annotation of the same kind and name. */
export function saveAnnotation(store: Store, trace: number, annotation: Annotation): number {
  return insert(store, "REPLACE", trace, annotation);
}

/** Makes these the turn's signals. One that has not changed is not queued again. */
export function saveSignals(store: Store, trace: number, signals: Signal[]): void {
  const earlier = listAnnotations(store, trace).filter(({ kind }) => kind === "CODE");
  for (const { name } of earlier) {
    if (signals.some((signal) => signal.name === name)) continue;
    store.run("DELETE FROM annotations WHERE trace = ? AND kind = 'CODE' AND name = ?", trace, name);
  }
  for (const { name, explanation } of signals) {
    const known = earlier.find((annotation) => annotation.name === name);
    const annotation = { kind: "CODE", name, label: name, score: 1, note: explanation };
    // REPLACE opens a savepoint, at which the search index writes out all that it holds. That slows an import.
    if (!known) insert(store, "INSERT", trace, annotation);
    else if (known.note !== explanation) saveAnnotation(store, trace, annotation);
  }
}

export function listAnnotations(store: Store, trace: number): Annotation[] {
  return store.all("SELECT kind, name, label, score, note FROM annotations WHERE trace = ? ORDER BY kind, id", trace);
}

export function annotationState(store: Store, id: number): AnnotationState | undefined {
  return store.get<{ state: AnnotationState }>("SELECT state FROM annotations WHERE id = ?", id)?.state;
}

/** Those that wait for a root span that was itself set aside are not counted: no flush can send them. */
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

/** For a trace that Phoenix has lost, since its annotations went with it. */
export function requeueAnnotations(store: Store, traceId: string): void {
  store.run(
    "UPDATE annotations SET state = 'queued' WHERE trace = (SELECT id FROM traces WHERE trace_id = ?)",
    traceId,
  );
}

const QUEUED = `FROM annotations JOIN traces ON traces.id = annotations.trace JOIN spans ON spans.span_id = traces.root
  LEFT JOIN outbox ON outbox.span = spans.id WHERE state = 'queued'`;

function insert(store: Store, verb: "INSERT" | "REPLACE", trace: number, annotation: Annotation): number {
  const { kind, name, label, score, note } = annotation;
  const sql = `${verb} INTO annotations (trace, kind, name, label, score, note) VALUES (?, ?, ?, ?, ?, ?)`;
  return store.run(sql, trace, kind, name, label, score, note).lastInsertRowid;
}
