import { rmSync } from "node:fs";
import { basename } from "node:path";
import type { Adapter, HookEvent, Route } from "../../adapters/api.ts";
import { adapters, findAdapter, identifySender } from "../../adapters/registry.ts";
import { type BufferEntry, type BufferedEvent, type EventReadResult, readEvent } from "../buffer/buffer.ts";
import { listGarbledPaths } from "../buffer/garbled.ts";
import { drainLegacyBuffer, peekLegacyBuffer } from "../buffer/legacy.ts";
import { listAllBuffers } from "../buffer/sandbox.ts";
import { setAside } from "../buffer/set-aside.ts";
import { messageOf, UserError } from "../core/errors.ts";
import { asText, type JsonObject } from "../core/json.ts";
import { isStoreFailure } from "../store/errors.ts";
import { getFact, setFact } from "../store/facts.ts";
import { type IngestContext, reportProblem } from "./context.ts";
import type { Source } from "./ingest-source.ts";
import { type PolicyFinder, pickShellSettings } from "./turn-policy.ts";

/** Limits memory when the buffer is large. Each round may read this much more, since earlier events can remain. */
const BYTES_PER_ROUND = 256 * 1024 * 1024;

/** A hook event, with the adapter and the source that it belongs to. */
export interface RoutedEvent extends Source, Route {
  hook: HookEvent;
  /** The event's file. An event from stdin has none. */
  entry?: BufferEntry;
}

export interface BufferContents {
  events: RoutedEvent[];
  /** The buffer holds more than was read. */
  truncated: boolean;
}

/**
 * Reads the buffered events and routes each to its adapter and source. Events that are not needed are deleted, and
 * unusable ones are set aside.
 */
export function readBuffer(
  context: IngestContext,
  policies: PolicyFinder,
  only: Adapter | undefined,
  round: number,
): BufferContents {
  const events: RoutedEvent[] = [];
  let bytes = 0;
  for (const { entry, read } of listBufferedEvents(context)) {
    if (bytes > BYTES_PER_ROUND * round) return { events, truncated: true };
    const result = context.writer.isConsumed(entry.id) ? { kind: "blank" as const } : read();
    if (result.kind === "blank") discardEvent(context, entry);
    if (result.kind === "bad" && result.refused) protectSession(context, policies, entry, result.refused);
    if (result.kind === "bad") setAsideEvent(context, entry, result.reason);
    if (result.kind !== "event") continue;
    const event = routeOrSetAside(context, entry, result, only);
    if (!event || !canLoadPolicy(context, policies, event)) continue;
    events.push(event);
    bytes += entry.size;
  }
  return { events, truncated: false };
}

export function discardEvent({ dryRun }: IngestContext, entry: BufferEntry): void {
  if (!dryRun) rmSync(entry.path, { force: true });
}

export function setAsideEvent(context: IngestContext, entry: BufferEntry, reason: string): void {
  const path = context.dryRun ? entry.path : setAside(context.settings.paths, entry, reason);
  context.diagnostics.for("hook").skipped(reason, path);
  context.log.error(`set aside ${path}: ${reason}`);
}

/** A refused event may be the only sign that its turn worked in a private folder, and the other events are traced. */
function protectSession(context: IngestContext, policies: PolicyFinder, { id, at }: BufferEntry, payload: JsonObject) {
  const hook = { id, at, name: asText(payload.hook_event_name), payload };
  const session = identifySender(payload, undefined)?.route(hook, context.settings.variables)?.session;
  if (session) policies.recordForSession(session, listGarbledPaths(payload));
}

function routeOrSetAside(context: IngestContext, entry: BufferEntry, event: BufferedEvent, only?: Adapter) {
  try {
    return routeEvent(context, entry, event, only);
  } catch (error) {
    if (isStoreFailure(error) || error instanceof UserError) throw error;
    return void setAsideEvent(context, entry, `its source cannot be found: ${messageOf(error)}`);
  }
}

function routeEvent(
  context: IngestContext,
  entry: BufferEntry,
  event: BufferedEvent,
  only?: Adapter,
): RoutedEvent | undefined {
  const { payload } = event;
  const { settings, log } = context;
  // `cai doctor` sends this test event, and then looks for its id in the store.
  if (typeof payload.cai_probe === "string") {
    if (!context.dryRun) setFact(context.store, "lastProbe", payload.cai_probe);
    return void discardEvent(context, entry);
  }
  // The flush's own agent is only a last resort: the buffer also holds the events of other agents.
  const adapter =
    identifySender(payload, event.agent) ?? findAdapter(event.agent ?? only?.id ?? settings.defaultAgent ?? "");
  if (!adapter)
    return void setAsideEvent(context, entry, "no known agent sends this payload (register the hook with --agent)");
  if (only && adapter !== only && findAdapter(event.agent ?? "") !== only) return undefined;

  const hook = { id: entry.id, at: entry.at, name: asText(payload.hook_event_name) ?? event.event, payload };
  const route = adapter.route(hook, settings.variables);
  const name = hook.name && /^\w{1,40}$/.test(hook.name) ? hook.name : undefined;
  log.debug(
    `hook ${basename(entry.path)}: ${adapter.id} ${name ?? "event"}, ${route ? `for ${route.source}` : "not needed"}`,
  );
  if (!context.dryRun && entry.at > (getFact(context.store, "lastEvent")?.at ?? 0)) {
    setFact(context.store, "lastEvent", { at: entry.at, agent: adapter.id, name });
  }
  context.lastHookAt = Math.max(context.lastHookAt, entry.at);
  if (!route) return void discardEvent(context, entry);
  if (event.garbled)
    context.diagnostics.for(adapter.id).skipped("bytes that are not UTF-8 (shown as U+FFFD)", entry.path);
  if (route.session)
    context.exclusions.recordShellSettings(route.session, pickShellSettings(event.variables), entry.at);
  return { adapter, ...route, hook, entry };
}

/** False if a folder's `.cai.env` is broken. Its events then stay in the buffer until the user fixes the file. */
function canLoadPolicy(context: IngestContext, policies: PolicyFinder, { cwd, folders }: Route): boolean {
  try {
    if (cwd || folders) policies.forNewTurn({ session: "", cwd, folders, startedAt: 0 });
    return true;
  } catch (error) {
    reportProblem(context, messageOf(error));
    return false;
  }
}

function listBufferedEvents(context: IngestContext): { entry: BufferEntry; read(): EventReadResult }[] {
  const { paths, legacyBuffer } = context.settings;
  const owner = adapters.find((adapter) => adapter.ownsLegacyBuffer)?.id;
  let peeked: ReturnType<typeof peekLegacyBuffer> = [];
  try {
    if (legacyBuffer && owner && context.dryRun) peeked = peekLegacyBuffer(legacyBuffer, owner);
    else if (legacyBuffer && owner) {
      drainLegacyBuffer(legacyBuffer, paths.buffer, owner, (entry, reason) => setAsideEvent(context, entry, reason));
    }
  } catch (error) {
    reportProblem(context, messageOf(error));
  }
  return [
    ...listAllBuffers(paths).map((entry) => ({ entry, read: () => tryReadEvent(entry) })),
    ...peeked.map(({ entry, result }) => ({ entry, read: () => result })),
  ].sort((a, b) => a.entry.at - b.entry.at);
}

function tryReadEvent(entry: BufferEntry): EventReadResult {
  try {
    return readEvent(entry);
  } catch (error) {
    return { kind: "bad", reason: `it cannot be read: ${messageOf(error)}` };
  }
}
