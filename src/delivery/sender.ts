import type { Post, Receipt } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import type { QueuedSpan } from "../store/outbox.ts";
import { confirmStorage, type Waiting } from "./confirm.ts";

const MAX_BATCH_SPANS = 1000;
const BATCH_BYTES = { most: 4 * 1024 * 1024, least: 64 * 1024 };
/** Statuses that blame the request. */
const REFUSED = [400, 413, 422];
/** Statuses that usually concern the server, but that one span can draw from a firewall or a bug. */
const MAYBE_ONE_SPAN = [403, 500];
/** When this many spans in a row fail even alone, the fault is not theirs. */
const MAX_FAILURES_IN_A_ROW = 20;

/** Sends spans in bounded batches, one at a time, and sees each batch through to its confirmation. */
export class Sender {
  private batchBytes = BATCH_BYTES.most;
  private failuresInARow = 0;
  private passedOver?: DestinationFailure;

  constructor(
    private readonly context: Waiting,
    private readonly post: Post,
  ) {}

  /** One pass. A span that must be sent again stays queued for the next. Throws a `DestinationFailure`. */
  async sendAll(spans: Iterable<QueuedSpan>): Promise<void> {
    this.failuresInARow = 0;
    this.passedOver = undefined;
    let batch: QueuedSpan[] = [];
    let bytes = 0;
    for (const span of spans) {
      const isFull = batch.length === MAX_BATCH_SPANS || bytes + sizeOf([span]) > this.batchBytes;
      if (isFull || span.project !== batch[0]?.project) {
        await this.send(batch);
        [batch, bytes] = [[], 0];
      }
      batch.push(span);
      bytes += sizeOf([span]);
    }
    await this.send(batch);
    if (this.passedOver) throw this.passedOver;
  }

  private async send(batch: QueuedSpan[]): Promise<void> {
    const [first] = batch;
    if (!first) return;
    const { connection, tracker } = this.context;
    tracker.note(`sending to ${connection.destination.url}, project ${first.project}`, batch);
    let receipt: Receipt;
    try {
      receipt = await this.post(connection, first.project, batch);
    } catch (error) {
      if (!(error instanceof DestinationFailure)) throw error;
      return this.isolate(first, batch, error);
    }
    this.failuresInARow = 0;
    if (!receipt.accepted) return this.send(this.settle(batch, receipt));
    if (connection.destination.protocol === "otlp") return tracker.confirm("handed over", batch);
    tracker.note("accepted", batch);
    await confirmStorage(this.context, first.project, batch);
  }

  /** Records the spans that a refusal names, and returns the others. */
  private settle(batch: QueuedSpan[], { stored, invalid }: Receipt & { accepted: false }): QueuedSpan[] {
    const { tracker } = this.context;
    tracker.confirm(
      "confirmed as already stored",
      batch.filter(({ spanId }) => stored.has(spanId)),
    );
    for (const span of batch) {
      const reason = invalid.get(span.spanId);
      if (reason) tracker.refuse(span, reason);
    }
    return batch.filter(({ spanId }) => !stored.has(spanId) && !invalid.has(spanId));
  }

  /** Halves a batch that failed for what is in it, so that one span holds up no other. */
  private async isolate(first: QueuedSpan, batch: QueuedSpan[], failure: DestinationFailure): Promise<void> {
    const { connection, tracker } = this.context;
    const { status = 0 } = failure;
    // A slow link, or a proxy that hangs up on a large request, gives no status.
    if ((status === 413 || status === 0) && sizeOf(batch) > BATCH_BYTES.least) {
      this.batchBytes = Math.max(BATCH_BYTES.least, Math.min(this.batchBytes, sizeOf(batch) / 2));
    }
    if (![...REFUSED, ...MAYBE_ONE_SPAN].includes(status) || failure.retryAfterMs) throw failure;
    // This throws if even an empty batch fails.
    await this.post(connection, first.project, []);
    if (batch.length > 1) {
      const half = Math.ceil(batch.length / 2);
      await this.send(batch.slice(0, half));
      return this.send(batch.slice(half));
    }
    if (REFUSED.includes(status)) {
      const cause = status === 413 ? `as too large, at ${sizeOf(batch)} bytes` : "as malformed";
      return tracker.suspect(first, `The server or its proxy refused it ${cause} (HTTP ${status})`);
    }
    if (++this.failuresInARow >= MAX_FAILURES_IN_A_ROW) throw failure;
    this.passedOver = failure;
  }
}

function sizeOf(spans: QueuedSpan[]): number {
  return spans.reduce((total, { body }) => total + Buffer.byteLength(body), 0);
}
