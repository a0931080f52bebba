import type { Span } from "../core/span.ts";
import type { StoredTurn } from "../core/spans/timing.ts";
import { type SourceKey, type SourceProgress, saveSource, sourceState } from "../store/sources.ts";
import { addSpans, hasSpan, isPruned, storedTurn, type TraceRecord } from "../store/spans.ts";
import type { Store } from "../store/store.ts";

export interface TraceSpans {
  trace: TraceRecord;
  spans: Span[];
}

/** New spans, and the read position and hook events that produced them. */
export interface Entry extends SourceKey {
  progress?: SourceProgress;
  traces: TraceSpans[];
  consumed: string[];
}

/** Where capture keeps its results: in the store or, for a dry run, nowhere. */
export interface Ledger {
  stateOf(source: SourceKey): unknown;
  storedTurn(traceId: string): StoredTurn | undefined;
  isConsumed(eventId: string): boolean;
  /** Keeps all of the entry or none of it, and returns the spans that were new. */
  commit(entry: Entry): Span[];
  /** For a dry run: whether `commit` has returned this span. */
  gaveOut?(spanId: string): boolean;
}

export function storeLedger(store: Store): Ledger {
  return {
    stateOf: (source) => sourceState(store, source),
    storedTurn: (traceId) => storedTurn(store, traceId),
    isConsumed: (id) => store.get("SELECT 1 FROM consumed_events WHERE id = ?", id) !== undefined,
    commit: (entry) =>
      store.transaction(() => {
        if (entry.progress) saveSource(store, entry, entry.progress);
        for (const id of entry.consumed) store.run("INSERT OR IGNORE INTO consumed_events VALUES (?)", id);
        return entry.traces.flatMap(({ trace, spans }) => addSpans(store, trace, spans, Date.now()));
      }),
  };
}

/** Answers as the store would if the entries had been committed, and changes nothing. */
export function dryLedger(store: Store): Ledger {
  const real = storeLedger(store);
  const isEmpty = !store.get("SELECT 1 FROM traces UNION ALL SELECT 1 FROM pruned LIMIT 1");
  const states = new Map<string, string | undefined>();
  const consumed = new Set<string>();
  const spanIds = new Set<string>();
  const turns = new Map<string, { ids: string[]; starts: number[]; end?: number }>();
  const keyOf = ({ agent, source }: SourceKey) => `${agent}\0${source}`;

  function add({ trace, spans }: TraceSpans): Span[] {
    if (!isEmpty && isPruned(store, trace.traceId)) return [];
    const added = spans.filter(
      ({ context }) => !spanIds.has(context.span_id) && (isEmpty || !hasSpan(store, context.span_id)),
    );
    const turn = turns.get(trace.traceId) ?? { ids: [], starts: [] };
    turns.set(trace.traceId, turn);
    for (const span of added) {
      spanIds.add(span.context.span_id);
      turn.ids.push(span.context.span_id);
      turn.starts.push(Date.parse(span.start_time));
      if (span.parent_id === null) turn.end = Date.parse(span.end_time);
    }
    return added;
  }

  return {
    stateOf: (source) =>
      states.has(keyOf(source)) ? (JSON.parse(states.get(keyOf(source)) ?? "null") ?? undefined) : real.stateOf(source),
    storedTurn(traceId) {
      const stored = isEmpty ? undefined : real.storedTurn(traceId);
      const turn = turns.get(traceId);
      if (!turn) return stored;
      const starts = new Map([
        ...(stored?.starts ?? []),
        ...turn.ids.map((id, at) => [id, turn.starts[at] ?? 0] as const),
      ]);
      return { starts, end: stored?.end ?? turn.end };
    },
    gaveOut: (spanId) => spanIds.has(spanId),
    isConsumed: (id) => consumed.has(id) || real.isConsumed(id),
    commit(entry) {
      if (entry.progress) states.set(keyOf(entry), JSON.stringify(entry.progress.state));
      for (const id of entry.consumed) consumed.add(id);
      return entry.traces.flatMap(add);
    },
  };
}
