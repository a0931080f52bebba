import type { Span } from "../core/span.ts";
import { openScratch } from "../store/open.ts";
import type { SourceKey } from "../store/sources.ts";
import { hasSpan, isPruned } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { type Ledger, storeLedger, type TraceSpans } from "./ledger.ts";

/**
 * Answers as the store would if the entries had been committed, and changes nothing. The ids that it has given out
 * are kept in a database in memory, which is compact, and which the threads of an import share by its name.
 */
export function dryLedger(store: Store, scratchName: string): Ledger {
  const real = storeLedger(store);
  const isEmpty = !store.get("SELECT 1 FROM traces UNION ALL SELECT 1 FROM pruned LIMIT 1");
  const states = new Map<string, string | undefined>();
  const consumed = new Set<string>();
  const keyOf = ({ agent, source }: SourceKey) => `${agent}\0${source}`;
  const scratch = openScratch(scratchName);
  scratch.exec(`
    CREATE TABLE IF NOT EXISTS spans (span_id TEXT PRIMARY KEY) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS parts (trace_id TEXT, starts TEXT, ended_at);
    CREATE INDEX IF NOT EXISTS parts_by_trace ON parts (trace_id)`);

  function add({ trace, spans }: TraceSpans): Span[] {
    if (spans.length === 0 || (!isEmpty && isPruned(store, trace.traceId))) return [];
    const added = spans.filter(({ context: { span_id } }) => {
      return (
        (isEmpty || !hasSpan(store, span_id)) &&
        scratch.run("INSERT OR IGNORE INTO spans VALUES (?)", span_id).changes > 0
      );
    });
    const starts = added.map((span) => [span.context.span_id, Date.parse(span.start_time)]);
    const root = added.find((span) => span.parent_id === null);
    scratch.run(
      "INSERT INTO parts VALUES (?, ?, ?)",
      trace.traceId,
      JSON.stringify(starts),
      root ? Date.parse(root.end_time) : null,
    );
    return added;
  }

  return {
    stateOf(source) {
      if (!states.has(keyOf(source))) return real.stateOf(source);
      return JSON.parse(states.get(keyOf(source)) ?? "null") ?? undefined;
    },
    storedTurn(traceId) {
      const stored = isEmpty ? undefined : real.storedTurn(traceId);
      const parts = scratch.all<{ starts: string; ended_at: number | null }>(
        "SELECT starts, ended_at FROM parts WHERE trace_id = ?",
        traceId,
      );
      if (parts.length === 0) return stored;
      const starts = new Map<string, number>([
        ...(stored?.starts ?? []),
        ...parts.flatMap((part) => JSON.parse(part.starts)),
      ]);
      return { starts, end: stored?.end ?? parts.find((part) => part.ended_at !== null)?.ended_at ?? undefined };
    },
    gaveOut: (spanId) => scratch.get("SELECT 1 FROM spans WHERE span_id = ?", spanId) !== undefined,
    isConsumed: (id) => consumed.has(id) || real.isConsumed(id),
    commit(entry) {
      if (entry.progress) states.set(keyOf(entry), JSON.stringify(entry.progress.state));
      for (const id of entry.consumed) consumed.add(id);
      return entry.traces.length > 0 ? scratch.transaction(() => entry.traces.flatMap(add)) : [];
    },
  };
}
