import { existsSync } from "node:fs";
import { adapterNamed } from "../../../adapters/registry.ts";
import { withLock } from "../../files/lock.ts";
import type { IngestContext } from "../../ingest/context.ts";
import { DiagnosticCounter } from "../../ingest/diagnostic-counter.ts";
import { drainOnce } from "../../ingest/drain.ts";
import { findHistory, findKnownSources, type HistoryQuery } from "../../ingest/find-history.ts";
import { findRoot, planRefresh } from "../../ingest/plan-refresh.ts";
import { applyRefresh, readSourceAgain } from "../../ingest/refresh-source.ts";
import type { TraceSpans } from "../../ingest/span-writer.ts";
import { PolicyFinder } from "../../ingest/turn-policy.ts";
import { listEndedTurns } from "../../store/corrections.ts";
import { removeTurn } from "../../store/replace.ts";
import { knownSources, type SourceKey, unfinishedSources } from "../../store/sources.ts";
import { findTraceRecord, knownTurns } from "../../store/spans.ts";

export interface RefreshOptions extends HistoryQuery {
  signal: AbortSignal;
  onProgress(done: number, all: number): void;
}

export interface RefreshChange {
  action: "replace" | "add" | "remove";
  traceId: string;
  session: string;
  agent: string;
}

export interface RefreshResult {
  sources: number;
  changes: RefreshChange[];
  /** Sources that were left as they are, because reading them again would show what is hidden. */
  hidden: string[];
  /** Sources with a turn that is still running. */
  running: string[];
}

/** The time that the turns read from one session's logs cover. */
interface Period {
  agent: string;
  session: string;
  from: number;
  until: number;
}

/** Reads again the logs that turns were stored from, and corrects the turns that now differ. It imports no other log. */
export async function refreshHistory(shared: IngestContext, options: RefreshOptions): Promise<RefreshResult> {
  const { store, dryRun, settings } = shared;
  await drainOnce(shared);
  // What the adapters skip was reported when these logs were first read.
  const context = { ...shared, diagnostics: new DiagnosticCounter() };
  const sources = listSources(context, options);
  const result: RefreshResult = { sources: 0, changes: [], hidden: [], running: [] };
  const policies = new PolicyFinder(context);
  const periods: Period[] = [];
  const seen = new Set<string>();

  async function refreshSource({ agent, source, since, isKnown }: (typeof sources)[number]): Promise<void> {
    const adapter = adapterNamed(agent);
    context.exclusions.refresh();
    const turns = await readSourceAgain(context, { adapter, source, policies, since });
    if (!turns || (!isKnown && !turns.some(({ trace }) => knownTurns(store, agent, trace.session).length > 0))) return;
    for (const { trace } of turns) seen.add(trace.traceId);
    if (unfinishedSources(store).some((other) => other.source === source)) return void result.running.push(source);
    const plan = planRefresh(context, adapter, isKnown ? turns : dropTurnsBeforeStored(context, turns));
    result.sources++;
    if (plan.wouldReveal) return void result.hidden.push(source);
    for (const { action, trace } of plan.corrections) result.changes.push({ ...trace, action });
    for (const traceId of plan.absorbed) recordRemoval(traceId);
    if (!dryRun) applyRefresh(context, plan);
    if (adapter.sources.complete) periods.push(...findPeriods(turns));
  }

  function recordRemoval(traceId: string): void {
    const trace = findTraceRecord(store, traceId);
    if (trace) result.changes.push({ ...trace, action: "remove" });
    seen.add(traceId);
  }

  for (const [index, source] of sources.entries()) {
    if (options.signal.aborted) return result;
    // The lock keeps a flush from adding to a turn between its reading and its replacement.
    if (dryRun && !existsSync(settings.paths.locks)) await refreshSource(source);
    else await withLock(settings.paths.locks, "capture", {}, () => refreshSource(source));
    options.onProgress(index + 1, sources.length);
  }

  // A turn that no log gives any more, in the midst of those that they do give, began at a line that was no prompt.
  for (const { agent, session, from, until } of periods) {
    for (const { traceId, startedAt, origin } of listEndedTurns(store, agent, session)) {
      const isTurn = origin === "user" || origin === "agent";
      if (!isTurn || seen.has(traceId) || startedAt <= from || startedAt > until) continue;
      recordRemoval(traceId);
      if (!dryRun) store.transaction(() => removeTurn(store, traceId, "correction"));
    }
  }
  return result;
}

/** With no paths: the agents' usual places, and every other log that was read before. */
function listSources(context: IngestContext, query: HistoryQuery) {
  const known = new Map(knownSources(context.store).map((row) => [row.source, row]));
  const found: SourceKey[] = findHistory(context, query);
  const others = query.paths.length > 0 ? [] : findKnownSources(context.store, query.agent);
  const all = [...found, ...others.map(({ adapter, source }) => ({ agent: adapter.id, source }))];
  return [...new Map(all.map((key) => [key.source, key])).values()].map(({ agent, source }) => ({
    agent,
    source,
    since: Math.max(query.since ?? 0, known.get(source)?.readFrom ?? 0),
    isKnown: known.has(source),
  }));
}

/** Version 0.1.0 kept no record of a log that `--since` cut. Its earlier turns were never asked for. */
function dropTurnsBeforeStored({ store }: IngestContext, turns: TraceSpans[]): TraceSpans[] {
  return turns.filter(({ trace }) => {
    const [first] = knownTurns(store, trace.agent, trace.session);
    return first !== undefined && first.startedAt <= trace.startedAt;
  });
}

function findPeriods(turns: TraceSpans[]): Period[] {
  const periods = new Map<string, Period>();
  for (const { trace, spans } of turns) {
    const root = findRoot(spans);
    if (!root) continue;
    const { agent, session, startedAt } = trace;
    const known = periods.get(session);
    const until = Math.max(known?.until ?? 0, Date.parse(root.end_time));
    periods.set(session, { agent, session, from: Math.min(known?.from ?? startedAt, startedAt), until });
  }
  return [...periods.values()];
}
