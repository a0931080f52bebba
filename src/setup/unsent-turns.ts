import { SILENT_LOGGER } from "../config/log.ts";
import type { Settings } from "../config/settings.ts";
import { PolicyFinder } from "../ingest/turn-policy.ts";
import { MAIN_QUEUE } from "../store/destinations.ts";
import { Exclusions } from "../store/exclusions.ts";
import { countUnsentTurns } from "../store/held-turns.ts";
import { openStoreToRead } from "../store/open.ts";
import { queuedTurns } from "../store/outbox.ts";
import { findTraceRecord, spansOfTrace } from "../store/spans.ts";

/** The turns that no flush will send as things stand. */
export interface UnsentTurns {
  /** Queued, and waiting because tracing is switched off for them. */
  switchedOff: number;
  /** Stored while there was no server, and held back by the installer. */
  local: number;
}

/** It changes nothing. Throws a `UserError` if a `.cai.env` that covers a queued turn is broken. */
export function readUnsentTurns(settings: Settings, url: string): UnsentTurns {
  const store = openStoreToRead(settings.paths.store);
  try {
    const exclusions = new Exclusions(settings.paths.exclusions, false);
    const policies = new PolicyFinder({ settings, store, exclusions, log: SILENT_LOGGER });
    const waiting = queuedTurns(store, { queue: MAIN_QUEUE, url }).filter((traceId) => {
      const trace = findTraceRecord(store, traceId);
      if (!trace || exclusions.isForgotten(traceId, trace.session)) return trace !== undefined;
      return policies.forStoredTurn(trace, () => spansOfTrace(store, traceId)).policy.off;
    });
    return { switchedOff: waiting.length, local: countUnsentTurns(store).held };
  } finally {
    store.close();
  }
}
