import { existsSync } from "node:fs";
import type { Adapter, HookEvent, Pending } from "../../adapters/api.ts";
import { findAdapter } from "../../adapters/registry.ts";
import { messageOf, UserError } from "../core/errors.ts";
import { withLock } from "../files/lock.ts";
import { clearConsumedEvents } from "../store/consumed-events.ts";
import { saveDiagnostics } from "../store/diagnostics.ts";
import { isStoreFailure } from "../store/errors.ts";
import { saveSourceFailure, unfinishedSources } from "../store/sources.ts";
import { type IngestContext, reportProblem } from "./context.ts";
import { ingestSource, type Source, type SourceRequest } from "./ingest-source.ts";
import { discardEvent, type RoutedEvent, readBuffer, setAsideEvent } from "./read-buffer.ts";
import { PolicyFinder } from "./turn-policy.ts";

const BEYOND_ANY_WAIT_MS = 365 * 24 * 60 * 60_000;

export interface DrainOptions {
  /** Leave other agents' events in the buffer. */
  only?: Adapter;
  /** Sources that the user named, which are read even if no buffered event points to them. */
  named?: (Source | RoutedEvent)[];
  /** Also store the finished spans of turns that are still running. */
  eager?: boolean;
  /** No more events will come, so the turns that exist only as hook events are stored as they stand. */
  final?: boolean;
  /** Started by a hook: the work may be left to another flush that already waits for the lock. */
  background?: boolean;
}

/** A source to read, with the hook events that point to it. */
interface SourceWork extends Source {
  events: RoutedEvent[];
}

/**
 * Moves everything new into the store, holding the capture lock. Returns one deadline for each turn that is expected to
 * end at any moment: the time at which cai stops waiting for it.
 */
export async function drainOnce(context: IngestContext, options: DrainOptions = {}): Promise<number[]> {
  const { paths } = context.settings;
  const drain = () => drainAllSources(context, options);
  // A dry run creates no files, not even the folder for the lock.
  const unlocked = context.dryRun && !existsSync(paths.locks);
  const unfinished = unlocked ? await drain() : await withLock(paths.locks, "capture", options, drain);
  return (unfinished ?? []).filter(({ soon }) => soon).map(({ until }) => until);
}

/** Reads every source that has a buffered event or something unfinished. The caller holds the capture lock. */
export async function drainAllSources(context: IngestContext, options: DrainOptions = {}): Promise<Pending[]> {
  context.exclusions.refresh();
  context.sessionLabels.clear();
  const policies = new PolicyFinder(context);
  for (let round = 1; ; round++) {
    const { events, truncated } = readBuffer(context, policies, options.only, round);
    const unfinished: Pending[] = [];
    for (const work of groupBySource(context, events, options)) {
      const pending = await ingestWork(context, work, policies, options);
      if (pending) unfinished.push(pending);
    }
    if (!context.dryRun) {
      clearConsumedEvents(context.store);
      saveDiagnostics(context.store, context.diagnostics.list());
    }
    if (!truncated) return unfinished;
  }
}

/**
 * Ingests one source and reports its failure as a problem, so that the other sources are still read. A failure of the
 * store is thrown instead: it ends the run, and the buffered events stay for the next one.
 */
export async function ingestOrReport(
  context: IngestContext,
  request: SourceRequest,
  onUnreadable?: (reason: string) => void,
): Promise<Pending | undefined> {
  try {
    return await ingestSource(context, request);
  } catch (error) {
    if (isStoreFailure(error)) throw error;
    // A `UserError` here means a broken `.cai.env`. The source is tried again until the user has fixed that file.
    const isRetriedLater = error instanceof UserError;
    const failure = isRetriedLater
      ? error.message
      : `Cannot read ${request.source}: ${messageOf(error)}. When that is fixed, \`cai import\` sends it.`;
    reportProblem(context, failure);
    const key = { agent: request.adapter.id, source: request.source };
    if (!context.dryRun) saveSourceFailure(context.store, key, failure, isRetriedLater && request.mode === "live");
    if (!isRetriedLater) onUnreadable?.(failure);
    return undefined;
  }
}

/** Ingests one source and deletes its events once they are committed. If it is unreadable, they are set aside. */
async function ingestWork(
  context: IngestContext,
  work: SourceWork,
  policies: PolicyFinder,
  options: DrainOptions,
): Promise<Pending | undefined> {
  const { events, ...source } = work;
  const entries = new Map(events.flatMap(({ hook, entry }) => (entry ? [[hook.id, entry] as const] : [])));
  const onConsumed = (ids: string[]) => {
    for (const id of ids) {
      const entry = entries.get(id);
      if (entry) discardEvent(context, entry);
      entries.delete(id);
    }
  };
  let failure: string | undefined;
  let blocked = new Set<HookEvent>();
  const request: SourceRequest = {
    ...source,
    hooks: events.map(({ hook }) => hook),
    mode: "live",
    policies,
    eager: options.eager,
    now: options.final && !source.adapter.sources.complete ? Date.now() + BEYOND_ANY_WAIT_MS : undefined,
    onConsumed,
    onBlocked(hooks) {
      blocked = new Set(hooks);
    },
  };
  let pending = await ingestOrReport(context, request, (reason) => {
    failure = reason;
  });
  // One session's events stay in the buffer until its `.cai.env` is fixed, and the other sessions go on.
  const others = events.filter(({ hook }) => !blocked.has(hook));
  if (others.length < events.length) return ingestWork(context, { ...source, events: others }, policies, options);
  const sessions = new Set(events.map(({ session }) => session));
  if (failure && sessions.size === 1) for (const entry of entries.values()) setAsideEvent(context, entry, failure);
  // When one source holds several sessions, retry each separately, so that only the failing one is set aside.
  for (const session of failure && sessions.size > 1 ? sessions : []) {
    const own = events.filter((event) => event.session === session && entries.has(event.hook.id));
    pending = (await ingestWork(context, { ...source, events: own }, policies, options)) ?? pending;
  }
  if (pending) {
    const awaited = pending.soon ? "the end of a turn that has stopped" : "a turn to end";
    context.log.debug(
      `${source.adapter.id} ${source.source}: waiting for ${awaited}; ${entries.size} events stay buffered`,
    );
  }
  return pending;
}

function groupBySource(
  context: IngestContext,
  events: RoutedEvent[],
  { only, named = [] }: DrainOptions,
): SourceWork[] {
  const unfinished = unfinishedSources(context.store).flatMap(({ agent, source }) => {
    const adapter = findAdapter(agent);
    return adapter && (!only || adapter === only) ? [{ adapter, source }] : [];
  });
  const workBySource = new Map<string, SourceWork>();
  for (const item of [...unfinished, ...events, ...named] as (Source | RoutedEvent)[]) {
    const key = `${item.adapter.id}\0${item.source}`;
    const work = workBySource.get(key) ?? { adapter: item.adapter, source: item.source, events: [] };
    workBySource.set(key, work);
    if ("hook" in item && !context.writer.isConsumed(item.hook.id)) work.events.push(item);
  }
  return [...workBySource.values()];
}
