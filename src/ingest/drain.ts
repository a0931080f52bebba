import { existsSync } from "node:fs";
import type { Adapter, Pending } from "../../adapters/api.ts";
import { findAdapter } from "../../adapters/registry.ts";
import { messageOf, UserError } from "../core/errors.ts";
import { exclusively } from "../files/lock.ts";
import { clearConsumedEvents } from "../store/consumed-events.ts";
import { saveDiagnostics } from "../store/diagnostics.ts";
import { isStoreFailure } from "../store/open.ts";
import { saveSourceFailure, unfinishedSources } from "../store/sources.ts";
import { type IngestContext, reportProblem } from "./context.ts";
import { ingestSource, type Source, type SourceRequest } from "./ingest-source.ts";
import { discardEvent, type RoutedEvent, readBuffer, setAsideEvent } from "./read-buffer.ts";
import { createPolicyFinder, type PolicyFinder } from "./turn-policy.ts";

export interface DrainOptions {
  /** Leave other agents' events in the buffer. */
  only?: Adapter;
  /** Sources to read although no buffered event points to them. */
  named?: (Source | RoutedEvent)[];
  eager?: boolean;
  /** Started by a hook: the work may be left to another flush that already waits for the lock. */
  background?: boolean;
}

interface Work extends Source {
  events: RoutedEvent[];
}

/** One pass under the capture lock. For each turn whose end is expected any moment, returns when it is given up. */
export async function drainOnce(context: IngestContext, options: DrainOptions = {}): Promise<number[]> {
  const { paths } = context.settings;
  const pass = () => drainAllSources(context, options);
  // A dry run makes nothing, not even the folder for a lock.
  const unlocked = context.dryRun && !existsSync(paths.locks);
  const unfinished = unlocked ? await pass() : await exclusively(paths, "capture", options, pass);
  return (unfinished ?? []).filter(({ soon }) => soon).map(({ until }) => until);
}

/** Reads every source that has a buffered event or something unfinished. The caller holds the capture lock. */
export async function drainAllSources(context: IngestContext, options: DrainOptions = {}): Promise<Pending[]> {
  context.exclusions.refresh();
  context.sessionLabels.clear();
  const findPolicy = createPolicyFinder(context);
  for (let passes = 1; ; passes++) {
    const { events, truncated } = readBuffer(context, findPolicy, options.only, passes);
    const unfinished: Pending[] = [];
    for (const work of groupBySource(context, events, options)) {
      const pending = await captureWork(context, work, findPolicy, options.eager);
      if (pending) unfinished.push(pending);
    }
    if (!context.dryRun) {
      clearConsumedEvents(context.store);
      saveDiagnostics(context.store, context.diagnostics.list());
    }
    if (!truncated) return unfinished;
  }
}

/** One bad source holds up no other. A failure of the store itself ends the run, with everything still in place. */
export async function ingestOrReport(
  context: IngestContext,
  request: SourceRequest,
  onUnreadable?: (reason: string) => void,
): Promise<Pending | undefined> {
  try {
    return await ingestSource(context, request);
  } catch (error) {
    if (isStoreFailure(error)) throw error;
    // A `UserError` here is a broken `.cai.env`: its turns wait until the user has mended it.
    const waits = error instanceof UserError;
    const failure = waits
      ? error.message
      : `Cannot read ${request.source}: ${messageOf(error)}. When that is mended, \`cai import\` sends it.`;
    reportProblem(context, failure);
    const key = { agent: request.adapter.id, source: request.source };
    if (!context.dryRun) saveSourceFailure(context.store, key, failure, waits && request.mode === "live");
    if (!waits) onUnreadable?.(failure);
    return undefined;
  }
}

async function captureWork(
  context: IngestContext,
  work: Work,
  findPolicy: PolicyFinder,
  eager?: boolean,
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
  const request: SourceRequest = {
    ...source,
    hooks: events.map(({ hook }) => hook),
    mode: "live",
    findPolicy,
    eager,
    onConsumed,
  };
  let pending = await ingestOrReport(context, request, (reason) => {
    failure = reason;
  });
  const sessions = new Set(events.map(({ session }) => session));
  if (failure && sessions.size === 1) for (const entry of entries.values()) setAsideEvent(context, entry, failure);
  // Where one source serves many sessions, each is tried alone, so that only the one at fault is set aside.
  for (const session of failure && sessions.size > 1 ? sessions : []) {
    const own = events.filter((event) => event.session === session && entries.has(event.hook.id));
    pending = (await captureWork(context, { ...source, events: own }, findPolicy, eager)) ?? pending;
  }
  if (pending) {
    const awaited = pending.soon ? "the end of a turn that has stopped" : "a turn to end";
    context.log.debug(
      `${source.adapter.id} ${source.source}: waiting for ${awaited}; ${entries.size} events stay buffered`,
    );
  }
  return pending;
}

function groupBySource(context: IngestContext, events: RoutedEvent[], { only, named = [] }: DrainOptions): Work[] {
  const unfinished = unfinishedSources(context.store).flatMap(({ agent, source }) => {
    const adapter = findAdapter(agent);
    return adapter && (!only || adapter === only) ? [{ adapter, source }] : [];
  });
  const works = new Map<string, Work>();
  for (const item of [...unfinished, ...events, ...named] as (Source | RoutedEvent)[]) {
    const key = `${item.adapter.id}\0${item.source}`;
    const work = works.get(key) ?? { adapter: item.adapter, source: item.source, events: [] };
    works.set(key, work);
    if ("hook" in item && !context.writer.isConsumed(item.hook.id)) work.events.push(item);
  }
  return [...works.values()];
}
