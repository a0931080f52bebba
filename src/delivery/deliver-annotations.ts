import type { Annotations, Backend } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import type { Logger } from "../config/log.ts";
import { type QueuedAnnotation, sendableAnnotations, setAnnotationState } from "../store/annotations.ts";
import type { Store } from "../store/store.ts";

const BATCH_SIZE = 100;

/**
 * Sends the queued annotations whose turns have been delivered. After a failure, which is logged, the rest stay queued.
 */
export async function deliverAnnotations(
  store: Store,
  { annotations }: Backend,
  log: Logger,
): Promise<{ failure?: string }> {
  try {
    for (;;) {
      const batch = sendableAnnotations(store, BATCH_SIZE);
      if (batch.length === 0) return {};
      // Where the back end takes no annotations, they must not keep the queue from emptying.
      if (!annotations) setAnnotationState(store, batch, "refused");
      else await sendBatch(store, annotations, batch, log);
    }
  } catch (error) {
    if (!(error instanceof DestinationFailure)) throw error;
    log.error(`Annotations stay queued: ${error.message}`);
    return { failure: error.message };
  }
}

/** One bad annotation gets its whole batch refused, so a refused batch is halved until that one is found. */
async function sendBatch(
  store: Store,
  annotations: Annotations,
  batch: QueuedAnnotation[],
  log: Logger,
): Promise<void> {
  const { refusedWith } = await annotations.send(batch);
  if (refusedWith && batch.length > 1) {
    const middle = Math.ceil(batch.length / 2);
    await sendBatch(store, annotations, batch.slice(0, middle), log);
    return sendBatch(store, annotations, batch.slice(middle), log);
  }
  setAnnotationState(store, batch, refusedWith ? "refused" : "sent");
  if (!refusedWith) return log.debug(`annotations stored in Phoenix: ${batch.length}`);
  log.error(
    `An annotation on span ${batch[0]?.span_id} was refused (HTTP ${refusedWith}). Run \`cai verify --repair\`.`,
  );
}
