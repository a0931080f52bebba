import type { Annotations, Backend } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import type { Logger } from "../config/log.ts";
import { type QueuedAnnotation, sendableAnnotations, setAnnotationState } from "../store/annotations.ts";
import { MAIN_QUEUE } from "../store/destinations.ts";
import type { Store } from "../store/store.ts";
import { type Gate, passesGate } from "./gate.ts";

const BATCH_SIZE = 100;

/**
 * Sends the queued annotations whose turns have been delivered. After a failure, which is logged, the rest stay queued.
 */
export async function deliverAnnotations(
  store: Store,
  { annotations, url }: Backend,
  log: Logger,
  { queue = MAIN_QUEUE, gate }: { queue?: string; gate?: Gate } = {},
): Promise<{ failure?: string }> {
  try {
    for (let after = 0; ; ) {
      const read = () => sendableAnnotations(store, { queue, url }, after, BATCH_SIZE);
      const candidates = read();
      const last = candidates.at(-1);
      if (!last) return {};
      const turns = [...new Set(candidates.map(({ trace_id }) => trace_id))];
      const passed = new Set(turns.filter((traceId) => passesGate(store, gate, url, traceId)));
      // They are read again, because the gate may have rewritten a turn.
      const batch = read().filter(({ id, trace_id }) => id <= last.id && passed.has(trace_id));
      after = last.id;
      if (batch.length === 0) continue;
      // Where the back end takes no annotations, they must not keep the queue from emptying.
      if (!annotations) setAnnotationState(store, batch, "refused", queue);
      else await sendBatch(store, queue, annotations, batch, log);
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
  queue: string,
  annotations: Annotations,
  batch: QueuedAnnotation[],
  log: Logger,
): Promise<void> {
  const { refusedWith } = await annotations.send(batch);
  if (refusedWith && batch.length > 1) {
    const middle = Math.ceil(batch.length / 2);
    await sendBatch(store, queue, annotations, batch.slice(0, middle), log);
    return sendBatch(store, queue, annotations, batch.slice(middle), log);
  }
  setAnnotationState(store, batch, refusedWith ? "refused" : "sent", queue);
  if (!refusedWith) return log.debug(`annotations stored in Phoenix: ${batch.length}`);
  log.error(
    `An annotation on span ${batch[0]?.span_id} was refused (HTTP ${refusedWith}). Run \`cai verify --repair\`.`,
  );
}
