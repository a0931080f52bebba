import type { Adapter, Pending } from "../../adapters/api.ts";
import { findAdapter } from "../../adapters/registry.ts";
import { messageOf, UserError } from "../core/errors.ts";
import { clearConsumedEvents } from "../store/consumed-events.ts";
import { saveDiagnostics } from "../store/diagnostics.ts";
import { isStoreFailure } from "../store/open.ts";
import { saveSourceFailure, unfinishedSources } from "../store/sources.ts";
import { type Capture, reportProblem } from "./context.ts";
import { captureSource, type Source, type SourceRequest } from "./ingest-source.ts";
import { discard, type RoutedEvent, refuse, takeIn } from "./read-buffer.ts";
import { createPolicyFinder, type PolicyFinder } from "./turn-policy.ts";

export interface PassOptions {
  /** Leave other agents' events in the buffer. */
  only?: Adapter;
  /** Sources to read although no buffered event points to them. */
  named?: (Source | RoutedEvent)[];
  eager?: boolean;
}

interface Work extends Source {
  events: RoutedEvent[];
}

/** Reads every source that has a buffered event or something unfinished. The caller holds the capture lock. */
export async function capturePass(capture: Capture, options: PassOptions = {}): Promise<Pending[]> {
  capture.exclusions.refresh();
  capture.labels.clear();
  const policyOf = policiesOf(capture);
  for (let passes = 1; ; passes++) {
    const { events, truncated } = takeIn(capture, policyOf, options.only, passes);
    const unfinished: Pending[] = [];
    for (const work of groupBySource(capture, events, options)) {
      const pending = await captureWork(capture, work, policyOf, options.eager);
      if (pending) unfinished.push(pending);
    }
    if (!capture.dryRun) {
      clearConsumedEvents(capture.store);
      saveDiagnostics(capture.store, capture.diagnostics.list());
    }
    if (!truncated) return unfinished;
  }
}

export function policiesOf(capture: Capture): PolicyFinder {
  return createPolicyFinder(capture.settings.policy, capture.exclusions, (message) => capture.log.error(message));
}

/** One bad source holds up no other. A failure of the store itself ends the run, with everything still in place. */
export async function captureOrReport(
  capture: Capture,
  request: SourceRequest,
  onUnreadable?: (reason: string) => void,
): Promise<Pending | undefined> {
  try {
    return await captureSource(capture, request);
  } catch (error) {
    if (isStoreFailure(error)) throw error;
    // A `UserError` here is a broken `.cai.env`: its turns wait until the user has mended it.
    const waits = error instanceof UserError;
    const failure = waits
      ? error.message
      : `Cannot read ${request.source}: ${messageOf(error)}. When that is mended, \`cai import\` sends it.`;
    reportProblem(capture, failure);
    const key = { agent: request.adapter.id, source: request.source };
    if (!capture.dryRun) saveSourceFailure(capture.store, key, failure, waits && request.mode === "live");
    if (!waits) onUnreadable?.(failure);
    return undefined;
  }
}

async function captureWork(
  capture: Capture,
  work: Work,
  policyOf: PolicyFinder,
  eager?: boolean,
): Promise<Pending | undefined> {
  const { events, ...source } = work;
  const entries = new Map(events.flatMap(({ hook, entry }) => (entry ? [[hook.id, entry] as const] : [])));
  const onConsumed = (ids: string[]) => {
    for (const id of ids) {
      const entry = entries.get(id);
      if (entry) discard(capture, entry);
      entries.delete(id);
    }
  };
  let failure: string | undefined;
  const request: SourceRequest = {
    ...source,
    hooks: events.map(({ hook }) => hook),
    mode: "live",
    policyOf,
    eager,
    onConsumed,
  };
  let pending = await captureOrReport(capture, request, (reason) => {
    failure = reason;
  });
  const sessions = new Set(events.map(({ session }) => session));
  if (failure && sessions.size === 1) for (const entry of entries.values()) refuse(capture, entry, failure);
  // Where one source serves many sessions, each is tried alone, so that only the one at fault is set aside.
  for (const session of failure && sessions.size > 1 ? sessions : []) {
    const own = events.filter((event) => event.session === session && entries.has(event.hook.id));
    pending = (await captureWork(capture, { ...source, events: own }, policyOf, eager)) ?? pending;
  }
  if (pending) {
    const awaited = pending.soon ? "the end of a turn that has stopped" : "a turn to end";
    capture.log.debug(
      `${source.adapter.id} ${source.source}: waiting for ${awaited}; ${entries.size} events stay buffered`,
    );
  }
  return pending;
}

function groupBySource(capture: Capture, events: RoutedEvent[], { only, named = [] }: PassOptions): Work[] {
  const unfinished = unfinishedSources(capture.store).flatMap(({ agent, source }) => {
    const adapter = findAdapter(agent);
    return adapter && (!only || adapter === only) ? [{ adapter, source }] : [];
  });
  const works = new Map<string, Work>();
  for (const item of [...unfinished, ...events, ...named] as (Source | RoutedEvent)[]) {
    const key = `${item.adapter.id}\0${item.source}`;
    const work = works.get(key) ?? { adapter: item.adapter, source: item.source, events: [] };
    works.set(key, work);
    if ("hook" in item && !capture.ledger.isConsumed(item.hook.id)) work.events.push(item);
  }
  return [...works.values()];
}
