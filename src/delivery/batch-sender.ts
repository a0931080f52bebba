import { type Receipt, type Refusal, supports } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import type { QueuedSpan } from "../store/outbox.ts";
import { confirmStorage, type DeliveryContext } from "./confirm.ts";

const MAX_BATCH_SPANS = 1000;
const BATCH_BYTES = { max: 4 * 1024 * 1024, min: 64 * 1024 };
/** Statuses that mean the request itself is at fault. */
const REFUSED = [400, 413, 422];
/** Statuses that usually concern the server, but that a single span can cause by tripping a firewall or a bug. */
const MAYBE_ONE_SPAN = [403, 500];
/** When this many spans in a row fail even alone, the server is at fault and not the spans. */
const MAX_FAILURES_IN_A_ROW = 20;

/** Sends spans in bounded batches, one at a time, and waits for each batch to be confirmed. */
export class BatchSender {
  private batchBytes = BATCH_BYTES.max;
  private failuresInARow = 0;
  /** The failure of a span that was left queued so that the others could be sent. */
  private deferredFailure?: DestinationFailure;

  constructor(private readonly context: DeliveryContext) {}

  /** Sends each span once. One that must be sent again stays queued. Throws a `DestinationFailure`. */
  async sendAll(spans: Iterable<QueuedSpan>): Promise<void> {
    this.failuresInARow = 0;
    this.deferredFailure = undefined;
    let batch: QueuedSpan[] = [];
    let bytes = 0;
    for (const span of spans) {
      const isFull = batch.length === MAX_BATCH_SPANS || bytes + countBytes([span]) > this.batchBytes;
      if (isFull || span.project !== batch[0]?.project) {
        await this.send(batch);
        [batch, bytes] = [[], 0];
      }
      batch.push(span);
      bytes += countBytes([span]);
    }
    await this.send(batch);
    if (this.deferredFailure) throw this.deferredFailure;
  }

  private async send(spans: QueuedSpan[]): Promise<void> {
    const { backend, tracker } = this.context;
    const batch = tracker.beginSending(spans);
    const [first] = batch;
    if (!first) return;
    tracker.logStep(`sending to ${backend.url}, project ${first.project}`, batch);
    let receipt: Receipt;
    try {
      receipt = await backend.send(first.project, batch);
    } catch (error) {
      if (!(error instanceof DestinationFailure)) throw error;
      return this.isolateFailure(first, batch, error);
    }
    this.failuresInARow = 0;
    if (!receipt.accepted) return this.send(this.recordRefusal(batch, receipt));
    if (!supports(backend, "confirm")) return tracker.recordDelivered("handed over", batch);
    tracker.logStep("accepted", batch);
    await confirmStorage({ ...this.context, backend }, first.project, batch);
  }

  /** Records the spans that a refusal names, and returns the others. */
  private recordRefusal(batch: QueuedSpan[], { stored, invalid }: Refusal): QueuedSpan[] {
    const { tracker } = this.context;
    tracker.recordDelivered(
      "confirmed as already stored",
      batch.filter(({ spanId }) => stored.has(spanId)),
    );
    for (const span of batch) {
      const reason = invalid.get(span.spanId);
      if (reason) tracker.recordInvalid(span, reason);
    }
    return batch.filter(({ spanId }) => !stored.has(spanId) && !invalid.has(spanId));
  }

  /** Halves a batch that may have failed because of its content, so that one bad span does not block the others. */
  private async isolateFailure(first: QueuedSpan, batch: QueuedSpan[], failure: DestinationFailure): Promise<void> {
    const { backend, tracker } = this.context;
    const { status = 0 } = failure;
    // A slow link, or a proxy that hangs up on a large request, gives no status.
    if ((status === 413 || status === 0) && countBytes(batch) > BATCH_BYTES.min) {
      this.batchBytes = Math.max(BATCH_BYTES.min, Math.min(this.batchBytes, countBytes(batch) / 2));
    }
    if (![...REFUSED, ...MAYBE_ONE_SPAN].includes(status) || failure.retryAfterMs) throw failure;
    // This throws if even an empty batch fails.
    await backend.send(first.project, []);
    if (batch.length > 1) {
      const half = Math.ceil(batch.length / 2);
      await this.send(batch.slice(0, half));
      return this.send(batch.slice(half));
    }
    if (REFUSED.includes(status)) {
      const cause = status === 413 ? `as too large, at ${countBytes(batch)} bytes` : "as malformed";
      return tracker.recordFailedAttempt(first, `The server or its proxy refused it ${cause} (HTTP ${status})`);
    }
    if (++this.failuresInARow >= MAX_FAILURES_IN_A_ROW) throw failure;
    this.deferredFailure = failure;
  }
}

function countBytes(spans: QueuedSpan[]): number {
  return spans.reduce((total, { body }) => total + Buffer.byteLength(body), 0);
}
