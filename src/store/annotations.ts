import type { Signal } from "../core/signals.ts";
import { MAIN_QUEUE, type Route } from "./destinations.ts";
import { AWAITS_DELETION } from "./outbox.ts";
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
  trace_id: string;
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

/** Gives a turn the user's annotations of another, except under names that it has itself. */
export function copyUserAnnotations(store: Store, fromTraceId: string, toTraceId: string): void {
  const rows = store.all<Annotation & { target: number }>(
    `SELECT target.id target, kind, name, label, score, note FROM annotations, traces origin, traces target
     WHERE origin.trace_id = ? AND target.trace_id = ? AND trace = origin.id AND kind <> 'CODE'
       AND name NOT IN (SELECT name FROM annotations WHERE trace = target.id)`,
    fromTraceId,
    toTraceId,
  );
  for (const { target, ...annotation } of rows) saveAnnotation(store, target, annotation);
}

export function humanAnnotationNames(store: Store, traceId: string): string[] {
  const sql = "SELECT name FROM annotations JOIN traces ON traces.id = trace WHERE trace_id = ? AND kind = 'HUMAN'";
  return store.all<{ name: string }>(sql, traceId).map(({ name }) => name);
}

export function annotationState(store: Store, id: number, queue = MAIN_QUEUE): AnnotationState | undefined {
  return store.get<{ state: AnnotationState }>(
    `SELECT coalesce(state, 'sent') state
     FROM annotations LEFT JOIN annotation_outbox ON annotation = id AND queue = ? WHERE id = ?`,
    queue,
    id,
  )?.state;
}

/** Leaves out annotations whose root span is set aside or held back, since no flush can send them. */
export function queuedAnnotationCount(store: Store, queue = MAIN_QUEUE): number {
  const sql = `SELECT count(*) AS count ${QUEUED}
    AND NOT EXISTS (SELECT 1 FROM outbox WHERE span = spans.id AND outbox.queue = ?1 AND refusal IS NOT NULL)`;
  return store.get<{ count: number }>(sql, queue)?.count ?? 0;
}

/** The oldest queued annotations after the id `after` whose root spans have been delivered. */
export function sendableAnnotations(store: Store, route: Route, after: number, limit: number): QueuedAnnotation[] {
  return store.all(
    `SELECT annotations.id, span_id, trace_id, kind, name, label, score, note ${QUEUED} AND annotation > ?3
       AND NOT EXISTS (SELECT 1 FROM outbox WHERE span = spans.id AND outbox.queue IN (?1, ?2))
       AND NOT ${AWAITS_DELETION}
     ORDER BY annotation LIMIT ?4`,
    route.queue,
    route.url,
    after,
    limit,
  );
}

export function setAnnotationState(
  store: Store,
  annotations: QueuedAnnotation[],
  state: "sent" | "refused",
  queue = MAIN_QUEUE,
): void {
  const change = state === "sent" ? "DELETE FROM annotation_outbox" : "UPDATE annotation_outbox SET state = 'refused'";
  const ids = JSON.stringify(annotations.map(({ id }) => id));
  store.run(`${change} WHERE queue = ? AND annotation IN (SELECT value FROM json_each(?))`, queue, ids);
}

/** Queues a trace's annotations again. When Phoenix loses a trace, it loses those too. */
export function requeueAnnotations(store: Store, traceId: string, queue = MAIN_QUEUE): void {
  store.run(
    `REPLACE INTO annotation_outbox (annotation, queue)
     SELECT id, ? FROM annotations WHERE trace = (SELECT id FROM traces WHERE trace_id = ?)`,
    queue,
    traceId,
  );
}

const QUEUED = `FROM annotation_outbox CROSS JOIN annotations ON annotations.id = annotation
  JOIN traces ON traces.id = annotations.trace JOIN spans ON spans.span_id = traces.root
  WHERE annotation_outbox.queue = ?1 AND annotation_outbox.state = 'queued' AND NOT is_held`;

function writeAnnotation(store: Store, verb: "INSERT" | "REPLACE", trace: number, annotation: Annotation): number {
  const { kind, name, label, score, note } = annotation;
  const sql = `${verb} INTO annotations (trace, kind, name, label, score, note) VALUES (?, ?, ?, ?, ?, ?)`;
  return store.run(sql, trace, kind, name, label, score, note).lastInsertRowid;
}
