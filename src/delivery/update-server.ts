import { type Backend, supports } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import { openBackend } from "../backends/open.ts";
import type { Destination } from "../config/destination.ts";
import {
  dueDeletions,
  finishReplacements,
  markNotFoundAt,
  markUnsupported,
  recordDeletionFailure,
} from "../store/deletion-progress.ts";
import { recordDestination, UNRECORDED } from "../store/destinations.ts";
import { type Addition, markRestored, restorableAdditions } from "../store/saved-additions.ts";
import type { Store } from "../store/store.ts";
import { storeSpan } from "./await-server-queue.ts";
import { type DeletionContext, deleteOutdatedCopies, NEEDED_FOR_DELETING } from "./delete-copies.ts";
import { deliverAnnotations } from "./deliver-annotations.ts";
import {
  chooseIdleTimeout,
  type DeliveryOptions,
  deliverSpans,
  type SendResult,
  withRetries,
} from "./deliver-spans.ts";

/** Short, because new spans wait meanwhile. */
const RETRY_MS = 3000;

export interface UpdateOptions extends Omit<DeliveryOptions, "queue" | "backend"> {
  /** The queue that goes to this server. Absent if the server is no longer configured. */
  servedQueue?: string;
}

/**
 * Brings one server's copies of replaced and removed turns up to date: deletes them, sends the new versions, and puts
 * back what others had added. Each step is recorded in the store, so a later call resumes after a kill or a failure.
 * The caller holds the delivery lock.
 */
export async function updateServer(
  store: Store,
  destination: Destination,
  options: UpdateOptions,
): Promise<SendResult> {
  const { url } = destination;
  const { servedQueue } = options;
  const result: SendResult = { delivered: 0, setAside: 0 };
  recordDestination(store, destination);
  const progress = { progressedAt: performance.now() };
  const failure = await withRetries(progress, { ...options, retryForMs: RETRY_MS }, () =>
    runSteps(store, destination, options, result),
  );
  result.failure = failure ?? result.failure;
  finishReplacements(store, url);
  if (result.failure) {
    for (const at of servedQueue ? [url, UNRECORDED] : [url]) recordDeletionFailure(store, at, result.failure);
  }
  return result;
}

async function runSteps(store: Store, destination: Destination, options: UpdateOptions, result: SendResult) {
  const { log, signal, servedQueue, gate } = options;
  const opened = openBackend(destination, signal);
  const backend = opened.findFullBackend ? await opened.findFullBackend() : opened;
  if (!supports(backend, ...NEEDED_FOR_DELETING)) return giveUp(store, opened, servedQueue);
  const resendsAnnotations = opened.annotations !== undefined;
  const idleTimeoutMs = chooseIdleTimeout(options);
  const context = { store, log, backend, servedQueue, resendsAnnotations, gate, idleTimeoutMs, signal };

  // What was deleted before a failure is sent again all the same, so that one bad deletion leaves no other turn missing.
  const failure = await deleteOutdatedCopies(context).catch((error: unknown) => {
    if (!(error instanceof DestinationFailure) || error.status === undefined) throw error;
    return error;
  });
  const queue = destination.url;
  const spans = await deliverSpans(store, destination, { ...options, queue, backend });
  result.delivered += spans.delivered;
  result.setAside += spans.setAside;
  result.failure = spans.failure;
  if (result.failure || signal?.aborted) return;
  await restoreAdditions(context);
  result.failure = (await deliverAnnotations(store, opened, log, { queue, gate })).failure;
  if (failure) throw failure;
}

function giveUp(store: Store, { url }: Backend, servedQueue: string | undefined): void {
  const isConfigured = servedQueue !== undefined;
  const failure = `${url} cannot delete traces${isConfigured ? "" : ", or needs its key to do so"}.`;
  markUnsupported(store, url, failure, { isConfigured });
  recordDeletionFailure(store, url, `${url} no longer answers as Phoenix does.`);
  if (!isConfigured) return;
  for (const { traceId } of dueDeletions(store, UNRECORDED)) markNotFoundAt(store, url, traceId, failure);
}

async function restoreAdditions(context: DeletionContext): Promise<void> {
  const { store, backend, log, servedQueue } = context;
  for (const turn of restorableAdditions(store, backend.url, servedQueue)) {
    const { traceId, project, root, additions } = turn;
    const refused: Addition[] = [];
    for (const nested of additions.filter(({ subject }) => subject === "nested-span")) {
      if (!(await storeSpan(context, project, JSON.parse(nested.body)))) refused.push(nested);
    }
    const needsSpans = additions.some(({ subject }) => subject === "span");
    const spanIds = needsSpans ? await backend.listSpanIds(project, [traceId]) : new Set<string>();
    refused.push(...(await backend.additions.restoreAnnotations(project, additions, { root, spanIds })));
    markRestored(store, backend.url, turn, refused);
    if (refused.length === 0) continue;
    const failure = `${backend.url} refused to take back some annotations or nested spans, which the store keeps.`;
    recordDeletionFailure(store, backend.url, failure, traceId);
    log.error(`Trace ${traceId}: ${failure}`);
  }
}
