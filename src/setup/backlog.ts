import { findAdapter, identifySender } from "../../adapters/registry.ts";
import { type BufferEntry, readEvent } from "../buffer/buffer.ts";
import { listAllBuffers } from "../buffer/sandbox.ts";
import { listSetAside, type SetAsideEvent } from "../buffer/set-aside.ts";
import type { Paths } from "../config/paths.ts";
import { asText } from "../core/json.ts";
import { type PendingDeletion, pendingDeletions } from "../store/deletions.ts";
import { type Diagnostic, listDiagnostics } from "../store/diagnostics.ts";
import { type Facts, getFact } from "../store/facts.ts";
import { openStoreToRead } from "../store/open.ts";
import { outboxCounts, type SetAsideSpan, setAsideSpans } from "../store/outbox.ts";
import { failedSources } from "../store/sources.ts";

/** The events and spans that are buffered, queued or set aside, for `cai status` and `cai doctor`. */
export interface Backlog {
  lastEvent?: Facts["lastEvent"];
  buffered: number;
  queued: number;
  setAside: { events: SetAsideEvent[]; spans: SetAsideSpan[]; sources: ReturnType<typeof failedSources> };
  /** Old copies of forgotten or replaced turns that a destination may still hold. */
  deletions: PendingDeletion[];
  diagnostics: Diagnostic[];
}

export function readBacklog(paths: Paths): Backlog {
  const buffer = listAllBuffers(paths).sort((a, b) => a.at - b.at);
  const store = openStoreToRead(paths.store);
  try {
    const [flushed, newest] = [getFact(store, "lastEvent"), buffer.at(-1)];
    return {
      lastEvent: (newest && newest.at > (flushed?.at ?? 0) && describeEvent(newest)) || flushed,
      buffered: buffer.length,
      queued: outboxCounts(store).queued,
      setAside: { events: listSetAside(paths), spans: setAsideSpans(store), sources: failedSources(store) },
      deletions: pendingDeletions(store).filter(({ wasSent }) => wasSent),
      diagnostics: listDiagnostics(store),
    };
  } finally {
    store.close();
  }
}

export function findAgentLabel(agent: string): string {
  return findAdapter(agent)?.label ?? agent;
}

function describeEvent(entry: BufferEntry): Facts["lastEvent"] | undefined {
  const event = readEvent(entry);
  if (event.kind !== "event") return undefined;
  const agent = identifySender(event.payload, event.agent)?.id;
  // The name comes from the payload, so it is shown only if it looks like an event name.
  const name = /^\w{1,40}$/.exec(asText(event.payload.hook_event_name) ?? event.event ?? "")?.[0];
  return agent ? { at: entry.at, agent, name } : undefined;
}
