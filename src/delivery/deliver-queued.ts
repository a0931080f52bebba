import type { Backend } from "../backends/backend.ts";
import { openBackend } from "../backends/open.ts";
import type { Logger } from "../config/log.ts";
import type { Settings } from "../config/settings.ts";
import { messageOf } from "../core/errors.ts";
import { withLock } from "../files/lock.ts";
import { queuedAnnotationCount } from "../store/annotations.ts";
import { markDeleted } from "../store/deletion-progress.ts";
import { pendingDeletions } from "../store/deletions.ts";
import { outboxCounts } from "../store/outbox.ts";
import type { Store } from "../store/store.ts";
import { deliverAnnotations } from "./deliver-annotations.ts";
import type { DeliveryOptions, SendResult } from "./deliver-spans.ts";

/** How long to retry. A user waits for a command that they typed, so it gives up sooner than a background flush. */
const RETRY_MS = { foreground: 3000, background: 20_000 };

export type { SendResult };

export interface SendOptions extends Pick<DeliveryOptions, "signal" | "onProgress" | "revive" | "gate"> {
  /** No user is waiting, so it retries for longer, and gives way to a command that a user typed. */
  background?: boolean;
}

/** Takes the delivery lock and sends everything that is queued: spans, deletions, then annotations. */
export async function deliverQueued(
  { store, settings, log }: { store: Store; settings: Settings; log: Logger },
  options: SendOptions = {},
): Promise<SendResult> {
  const { destination } = settings;
  const nothing: SendResult = { delivered: 0, setAside: 0 };
  if (!destination) return nothing;
  if (outboxCounts(store).queued + queuedAnnotationCount(store) + pendingDeletions(store).length === 0) return nothing;
  const result = await withLock(settings.paths.locks, "delivery", options, async (handOver) => {
    const { deliverSpans } = await import("./deliver-spans.ts");
    const signal = options.signal ? AbortSignal.any([handOver, options.signal]) : handOver;
    const retryForMs = options.background ? RETRY_MS.background : RETRY_MS.foreground;
    const spans = await deliverSpans(store, destination, { ...options, log, retryForMs, signal });
    if (spans.failure || signal.aborted) return spans;
    const backend = openBackend(destination);
    const failure =
      (await deliverDeletions(store, backend, log)) ?? (await deliverAnnotations(store, backend, log, options)).failure;
    return { ...spans, failure };
  });
  return result ?? nothing;
}

/** Returns the reason if a deletion is still pending. */
async function deliverDeletions(store: Store, backend: Backend, log: Logger): Promise<string | undefined> {
  try {
    for (const { traceId, url, reason } of pendingDeletions(store)) {
      if (reason !== "forget") continue;
      if (!backend.deleteTrace) return `${backend.url} cannot delete traces.`;
      await backend.deleteTrace(traceId);
      markDeleted(store, url, traceId);
    }
    return undefined;
  } catch (error) {
    log.error(`A forgotten turn is not deleted yet: ${messageOf(error)}`);
    return messageOf(error);
  }
}
