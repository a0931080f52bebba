import { openBackend } from "../backends/open.ts";
import type { Destination } from "../config/destination.ts";
import type { Logger } from "../config/log.ts";
import type { Settings } from "../config/settings.ts";
import { withLock } from "../files/lock.ts";
import { queuedAnnotationCount } from "../store/annotations.ts";
import { cleanUpStore } from "../store/clean-up.ts";
import {
  earlierServersWithWork,
  hasDeletionWork,
  postponeServer,
  reopenDeletions,
} from "../store/deletion-progress.ts";
import { type PendingDeletion, pendingDeletions } from "../store/deletions.ts";
import { MAIN_QUEUE } from "../store/destinations.ts";
import { outboxCounts } from "../store/outbox.ts";
import { hasRestorableAdditions } from "../store/saved-additions.ts";
import type { Store } from "../store/store.ts";
import { deliverAnnotations } from "./deliver-annotations.ts";
import type { DeliveryOptions, SendResult } from "./deliver-spans.ts";

/** How long to retry. A user waits for a command that they typed, so it gives up sooner than a background flush. */
const RETRY_MS = { foreground: 3000, background: 20_000 };
/** A server that is no longer configured may be gone for good, so flushes spend little time on it. */
const EARLIER_SERVER = { timeoutMs: 5000, postponeMs: 60 * 60_000 };
const MAX_ROUNDS = 2;

export type { SendResult };

export interface SendContext {
  store: Store;
  settings: Pick<Settings, "destination" | "paths">;
  log: Logger;
}

export interface SendOptions extends Pick<DeliveryOptions, "signal" | "onProgress" | "revive" | "gate"> {
  /** No user is waiting, so it retries for longer, and gives way to a command that a user typed. */
  background?: boolean;
}

export interface DeletionReport {
  /** What is not finished, and where. `describeDeletions` puts it into words. */
  left: PendingDeletion[];
  /** Why old text may still be in the store's files. Each flush tries again. */
  cleanUpFailure?: string;
}

/** Takes the delivery lock and does all that is queued: deletions and replacements, spans, then annotations. */
export async function deliverQueued(context: SendContext, options: SendOptions = {}): Promise<SendResult> {
  const { store, settings, log } = context;
  const { destination } = settings;
  const result: SendResult = { delivered: 0, setAside: 0 };
  if (destination && hasWork(store, destination.url)) {
    await withDeliveryLock(context, options, async (locked) => {
      Object.assign(result, await deliverToConfigured(store, destination, locked));
      await updateEarlierServers(context, locked, Date.now());
    });
  }
  const { failure } = cleanUpStore(store);
  if (failure) log.error(`Removed text is still in the store's files: ${failure}.`);
  return result;
}

/**
 * Carries out the pending deletions and replacements now, at every server, even those that were given up or postponed.
 * It sends no other spans, so none can hold it up. The report covers `traceIds`, or every turn.
 */
export async function deliverDeletions(
  context: SendContext,
  options: Omit<SendOptions, "background"> & { traceIds?: string[] } = {},
): Promise<DeletionReport> {
  const { store, settings } = context;
  const { destination } = settings;
  await withDeliveryLock(context, options, async (locked) => {
    reopenDeletions(store, destination?.url, true);
    if (destination) await updateConfigured(store, destination, locked);
    await updateEarlierServers(context, locked, Number.MAX_SAFE_INTEGER);
  });
  return {
    // With no server to ask, a turn that is not known to have been sent is left nowhere.
    left: pendingDeletions(store, options.traceIds).filter(({ wasSent }) => wasSent || destination),
    cleanUpFailure: cleanUpStore(store).failure,
  };
}

function hasWork(store: Store, url: string): boolean {
  if (outboxCounts(store).queued + queuedAnnotationCount(store) > 0 || needsUpdate(store, url)) return true;
  return earlierServersWithWork(store, url, Date.now()).length > 0;
}

function needsUpdate(store: Store, url: string): boolean {
  return hasDeletionWork(store, url) || hasRestorableAdditions(store, url, MAIN_QUEUE);
}

async function withDeliveryLock(
  { settings, log }: SendContext,
  options: SendOptions,
  work: (options: DeliveryOptions) => Promise<void>,
): Promise<void> {
  await withLock(settings.paths.locks, "delivery", options, (handOver) => {
    const signal = options.signal ? AbortSignal.any([handOver, options.signal]) : handOver;
    const retryForMs = options.background ? RETRY_MS.background : RETRY_MS.foreground;
    let hasTriedReviving = false;
    const revive = async () => {
      if (hasTriedReviving) return false;
      hasTriedReviving = true;
      return (await options.revive?.()) ?? false;
    };
    return work({ ...options, log, retryForMs, signal, revive });
  });
}

/** Deletions come first, so that no span can hold them up, and their failure holds up no span. */
async function deliverToConfigured(store: Store, destination: Destination, options: DeliveryOptions) {
  const { deliverSpans } = await import("./deliver-spans.ts");
  const { log, signal, gate } = options;
  const total: SendResult = { delivered: 0, setAside: 0 };
  for (let round = 1; round <= MAX_ROUNDS; round++) {
    const update = await updateConfigured(store, destination, options);
    const spans = await deliverSpans(store, destination, options);
    total.delivered += update.delivered + spans.delivered;
    total.setAside += update.setAside + spans.setAside;
    total.failure = spans.failure ?? update.failure;
    if (spans.failure || signal?.aborted) return total;
    // There is more to do if the gate rewrote a turn that was partly sent, or the spans show that the server is back.
    if (spans.delivered === 0 && update.failure) break;
    if (!needsUpdate(store, destination.url)) break;
  }
  const { failure } = await deliverAnnotations(store, openBackend(destination), log, { gate });
  return { ...total, failure: total.failure ?? failure };
}

async function updateConfigured(store: Store, destination: Destination, options: DeliveryOptions): Promise<SendResult> {
  if (!needsUpdate(store, destination.url)) return { delivered: 0, setAside: 0 };
  const { updateServer } = await import("./update-server.ts");
  reopenDeletions(store, destination.url, false);
  const result = await updateServer(store, destination, { ...options, servedQueue: MAIN_QUEUE });
  if (!result.failure) return result;
  options.log.error(`A turn is not deleted or replaced yet: ${result.failure}`);
  // Where deleting is no part of the protocol, a flush has done its job without it.
  return openBackend(destination).findFullBackend ? { ...result, failure: undefined } : result;
}

/** A failure here is noted with the deletion, and fails no flush. */
async function updateEarlierServers({ store, settings }: SendContext, options: DeliveryOptions, now: number) {
  const { url: configuredUrl, caFile, proxy, noProxy } = settings.destination ?? {};
  for (const { url, protocol } of earlierServersWithWork(store, configuredUrl, now)) {
    if (options.signal?.aborted) return;
    const { updateServer } = await import("./update-server.ts");
    // No headers: the key in the settings belongs to the configured server.
    const earlier = { url, protocol, headers: {}, timeoutMs: EARLIER_SERVER.timeoutMs, caFile, proxy, noProxy };
    const { log, signal, gate } = options;
    const { failure } = await updateServer(store, earlier, { log, signal, gate, retryForMs: RETRY_MS.foreground });
    if (failure) log.debug(`not deleted or replaced at ${url}: ${failure}`);
    if (!signal?.aborted) postponeServer(store, url, Date.now() + EARLIER_SERVER.postponeMs);
  }
}
