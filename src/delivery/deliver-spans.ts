import { setTimeout as sleep } from "node:timers/promises";
import type { Backend } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import { openBackend } from "../backends/open.ts";
import type { Destination } from "../config/destination.ts";
import type { Logger } from "../config/log.ts";
import { MAIN_QUEUE, recordDestination } from "../store/destinations.ts";
import { completeMovedTurns, queuedSpans, queuedTurns, retrySetAsideSpans } from "../store/outbox.ts";
import type { Store } from "../store/store.ts";
import { BatchSender } from "./batch-sender.ts";
import { type Gate, passesGate } from "./gate.ts";
import { DeliveryTracker } from "./tracker.ts";

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 8000;
/** Even a caller that wants no retries must leave Phoenix time to store what it accepted. */
const MIN_IDLE_TIMEOUT_MS = 10_000;

export interface DeliveryOptions {
  log: Logger;
  /** How long to keep trying while no span leaves the queue. */
  retryForMs: number;
  /** Ends the delivery early. This does not count as a `failure`. */
  signal?: AbortSignal;
  onProgress?: (delivered: number, total: number) => void;
  /**
   * Called the first time that the destination does not respond. True if it restarted the server; retrying starts over.
   */
  revive?: () => Promise<boolean>;
  gate?: Gate;
  /** The main queue unless given. */
  queue?: string;
  /** Used in place of the destination's own back end. */
  backend?: Backend;
}

export interface SendResult {
  delivered: number;
  setAside: number;
  /** Why something is still queued. It has been logged. */
  failure?: string;
}

/**
 * Sends every span in a queue, including those added meanwhile, except of turns that the gate holds or whose old copy
 * must be deleted first. The caller holds the delivery lock.
 */
export async function deliverSpans(
  store: Store,
  destination: Destination,
  options: DeliveryOptions,
): Promise<SendResult> {
  const { log, signal, onProgress, gate, queue = MAIN_QUEUE } = options;
  const route = { queue, url: destination.url };
  const tracker = new DeliveryTracker(store, route, log, onProgress);
  if (tracker.countQueued() === 0) return { delivered: 0, setAside: 0 };
  retrySetAsideSpans(store, queue);
  recordDestination(store, destination);

  const backend = options.backend ?? openBackend(destination, signal);
  const sender = new BatchSender({ backend, tracker, idleTimeoutMs: chooseIdleTimeout(options), signal });
  const held = new Set<string>();
  const failure = await withRetries(tracker, options, async () => {
    while (tracker.countQueued() > 0) {
      if (queue !== route.url) completeMovedTurns(store, route);
      const unasked = new Set(queuedTurns(store, route).filter((traceId) => !held.has(traceId)));
      if (unasked.size === 0) return;
      const passed = new Set<string>();
      const mayLeave = (traceId: string) => {
        if (unasked.delete(traceId)) (passesGate(store, gate, route.url, traceId) ? passed : held).add(traceId);
        return passed.has(traceId);
      };
      await sender.sendAll(queuedSpans(store, queue, mayLeave));
    }
  });
  if (failure) log.error(`Delivery stopped with ${tracker.countQueued()} queued: ${failure}`);
  return { delivered: tracker.delivered, setAside: tracker.setAside, ...(failure && { failure }) };
}

export function chooseIdleTimeout({ retryForMs }: Pick<DeliveryOptions, "retryForMs">): number {
  return Math.max(retryForMs, MIN_IDLE_TIMEOUT_MS);
}

/** Retries until `retryForMs` passes without progress, then returns the last failure. Progress resets the back-off. */
export async function withRetries(
  tracker: { progressedAt: number },
  options: DeliveryOptions,
  work: () => Promise<void>,
) {
  const { log, retryForMs, signal } = options;
  let { revive } = options;
  let backoffMs = FIRST_BACKOFF_MS;
  while (!signal?.aborted) {
    const progressedAt = tracker.progressedAt;
    try {
      await work();
      break;
    } catch (error) {
      if (signal?.aborted) break;
      if (!(error instanceof DestinationFailure)) throw error;
      if (revive && error.status === undefined) {
        const isBack = await revive();
        revive = undefined;
        if (isBack) {
          tracker.progressedAt = performance.now();
          continue;
        }
      }
      if (tracker.progressedAt !== progressedAt) backoffMs = FIRST_BACKOFF_MS;
      const leftMs = tracker.progressedAt + retryForMs - performance.now();
      const { retryAfterMs = 0, message } = error;
      if (retryAfterMs >= leftMs) return message;
      const waitMs = Math.min(leftMs, retryAfterMs + backoffMs * (0.5 + Math.random() / 2));
      log.debug(`retrying in ${Math.round(waitMs)} ms: ${message}`);
      await sleep(waitMs, undefined, { signal }).catch(() => {});
      backoffMs = Math.min(backoffMs * 2, MAX_BACKOFF_MS);
    }
  }
  return undefined;
}
