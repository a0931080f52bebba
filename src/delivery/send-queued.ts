import type { Destination } from "../config/destination.ts";
import { messageOf } from "../core/errors.ts";
import { exclusively } from "../files/lock.ts";
import type { IngestContext } from "../ingest/context.ts";
import { queuedAnnotationCount } from "../store/annotations.ts";
import { markDeletionDone, pendingDeletions } from "../store/forget.ts";
import { outboxCounts } from "../store/outbox.ts";

/** Somebody is waiting for a command that they typed; nobody waits for a background flush. */
const RETRY_MS = { foreground: 3000, background: 20_000 };

export interface SendOptions {
  background?: boolean;
  signal?: AbortSignal;
  onProgress?(delivered: number, total: number): void;
}

export interface SendResult {
  delivered: number;
  setAside: number;
  /** Why something is still queued. */
  failure?: string;
}

/** Sends everything that waits for the destination: deletions, spans, then annotations. */
export async function sendQueued(capture: IngestContext, options: SendOptions = {}): Promise<SendResult> {
  const { settings, store } = capture;
  const { destination } = settings;
  const sent: SendResult = { delivered: 0, setAside: 0 };
  if (!destination || capture.dryRun) return sent;
  if (outboxCounts(store).queued + queuedAnnotationCount(store) + pendingDeletions(store).length === 0) return sent;
  await exclusively(settings.paths, "delivery", options, async (wanted) => {
    const signal = options.signal ? AbortSignal.any([wanted, options.signal]) : wanted;
    const spans = await sendSpans(capture, destination, { ...options, signal });
    sent.delivered += spans.delivered;
    sent.setAside += spans.setAside;
    sent.failure = spans.failure;
    if (sent.failure || signal.aborted) return;
    sent.failure = (await sendDeletions(capture, destination)) ?? (await sendAnnotations(capture, destination));
  });
  return sent;
}

async function sendSpans(
  { settings, store, log }: IngestContext,
  destination: Destination,
  { background, signal, onProgress }: SendOptions,
): Promise<SendResult> {
  const { deliver } = await import("./deliver.ts");
  const retryForMs = background ? RETRY_MS.background : RETRY_MS.foreground;
  const revive = async () => (await import("../local-phoenix/revive.ts")).reviveLocalPhoenix(settings, log);
  return deliver(store, destination, { log, retryForMs, signal, onProgress, revive });
}

async function sendDeletions({ store, log }: IngestContext, destination: Destination): Promise<string | undefined> {
  try {
    for (const traceId of pendingDeletions(store)) {
      const { deleteTrace } = await import("../backends/phoenix/index.ts");
      await deleteTrace(destination, traceId);
      markDeletionDone(store, traceId);
    }
    return undefined;
  } catch (error) {
    log.error(`A forgotten turn is not deleted yet: ${messageOf(error)}`);
    return messageOf(error);
  }
}

async function sendAnnotations({ store, log }: IngestContext, destination: Destination): Promise<string | undefined> {
  if (queuedAnnotationCount(store) === 0) return undefined;
  const { deliverAnnotations } = await import("./annotations.ts");
  return (await deliverAnnotations(store, destination, log)).failure;
}
