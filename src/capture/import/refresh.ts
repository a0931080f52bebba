import { existsSync } from "node:fs";
import { adapterNamed } from "../../../adapters/registry.ts";
import { traceId as toTraceId } from "../../core/ids.ts";
import { withLock } from "../../files/lock.ts";
import type { IngestContext } from "../../ingest/context.ts";
import { DiagnosticCounter } from "../../ingest/diagnostic-counter.ts";
import { drainOnce } from "../../ingest/drain.ts";
import { findHistory, findKnownSources, type HistoryQuery } from "../../ingest/find-history.ts";
import { findRoot, planRefresh } from "../../ingest/plan-refresh.ts";
import { applyRefresh, readSourceAgain } from "../../ingest/refresh-source.ts";
import type { TraceSpans } from "../../ingest/span-writer.ts";
import { PolicyFinder } from "../../ingest/turn-policy.ts";
import { listSessionTurns } from "../../store/corrections.ts";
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

type LogToRefresh = SourceKey & { since: number; isKnown: boolean };

/** Reads again the logs that turns were stored from, and corrects the turns that now differ. It imports no other log. */
export async function refreshHistory(context: IngestContext, options: RefreshOptions): Promise<RefreshResult> {
  await drainOnce(context);
  // What the adapters skip was reported when these logs were first read.
  const refresher = new Refresher({ ...context, diagnostics: new DiagnosticCounter() });
  const logs = listSources(refresher.context, options);
  for (const [index, log] of logs.entries()) {
    if (options.signal.aborted) return refresher.summarize();
    await refresher.refresh(log);
    options.onProgress(index + 1, logs.length);
  }
  // A removed turn may have given its session's other turns their label.
  for (const log of refresher.removeObsoleteTurns()) await refresher.refresh(log);
  return refresher.summarize();
}

class Refresher {
  private readonly policies: PolicyFinder;
  private readonly changes = new Map<string, RefreshChange>();
  private readonly read = new Map<LogToRefresh, Period[]>();
  private readonly hidden = new Set<string>();
  private readonly running = new Set<string>();
  /** The trace ids that some log gives. */
  private readonly seen = new Set<string>();
  private readonly copies = new Set<string>();

  constructor(readonly context: IngestContext) {
    this.policies = new PolicyFinder(context);
  }

  /** The lock keeps a flush from adding to a turn between its reading and its replacement. */
  async refresh(log: LogToRefresh): Promise<void> {
    const { locks } = this.context.settings.paths;
    if (this.context.dryRun && !existsSync(locks)) await this.refreshLocked(log);
    else await withLock(locks, "capture", {}, () => this.refreshLocked(log));
  }

  /**
   * Removes the copies that adapters named, and the turns that no log gives any more although they lie among turns that
   * one does give: those began at a line that was no prompt. Returns the logs of the sessions that lost a turn.
   */
  removeObsoleteTurns(): LogToRefresh[] {
    const { store, dryRun } = this.context;
    const periods = [...this.read.values()].flat().filter(({ agent }) => adapterNamed(agent).sources.complete);
    const amongOthers = periods.flatMap(({ agent, session, from, until }) =>
      listSessionTurns(store, agent, session)
        .filter(({ origin, startedAt }) => /^(user|agent)$/.test(origin) && startedAt > from && startedAt <= until)
        .map(({ traceId }) => traceId),
    );
    for (const traceId of [...this.copies, ...amongOthers].filter((id) => !this.seen.has(id))) {
      this.recordRemoval(traceId);
      if (!dryRun && findTraceRecord(store, traceId)) store.transaction(() => removeTurn(store, traceId, "correction"));
    }
    const removed = [...this.changes.values()].filter(({ action }) => action === "remove");
    const sessions = new Set(dryRun ? [] : removed.map(({ session }) => session));
    return [...this.read].filter(([, own]) => own.some(({ session }) => sessions.has(session))).map(([log]) => log);
  }

  summarize(): RefreshResult {
    const { read, changes, hidden, running } = this;
    const sources = read.size + hidden.size;
    return { sources, changes: [...changes.values()], hidden: [...hidden], running: [...running] };
  }

  private async refreshLocked(log: LogToRefresh): Promise<void> {
    const { context, policies } = this;
    const { agent, source, since, isKnown } = log;
    const adapter = adapterNamed(agent);
    context.exclusions.refresh();
    const refresh = { removeCopy: (key: string) => void this.copies.add(toTraceId(agent, key)) };
    const all = await readSourceAgain(context, { adapter, source, policies, since, refresh });
    const turns = isKnown ? all : dropTurnsBeforeStored(context, all ?? []);
    if (!turns || (!isKnown && turns.length === 0)) return;
    for (const { trace } of turns) this.seen.add(trace.traceId);
    if (unfinishedSources(context.store).some((other) => other.source === source)) return void this.running.add(source);
    const plan = planRefresh(context, adapter, turns);
    if (plan.wouldReveal) return void this.hidden.add(source);
    this.read.set(log, findPeriods(turns));
    for (const { action, trace } of plan.corrections)
      if (!this.changes.has(trace.traceId)) this.changes.set(trace.traceId, { ...trace, action });
    for (const traceId of plan.absorbed) this.recordRemoval(traceId);
    if (!context.dryRun) applyRefresh(context, plan);
  }

  private recordRemoval(traceId: string): void {
    const trace = findTraceRecord(this.context.store, traceId);
    if (trace) this.changes.set(traceId, { ...trace, action: "remove" });
  }
}

/** With no paths: the agents' usual places, and every other log that was read before. */
function listSources(context: IngestContext, query: HistoryQuery): LogToRefresh[] {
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
