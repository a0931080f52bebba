import type { Logger } from "../config/log.ts";
import type { Route } from "../store/destinations.ts";
import {
  beginSending,
  markDelivered,
  outboxCounts,
  type QueuedSpan,
  recordFailedAttempt,
  setAside,
} from "../store/outbox.ts";
import type { Store } from "../store/store.ts";

const IDS_PER_LOG_ENTRY = 20;

/** Writes what became of each span to the outbox and the log, and keeps one delivery's counts. */
export class DeliveryTracker {
  delivered = 0;
  setAside = 0;
  /** When a span last left the queue, on the clock of `performance.now`. */
  progressedAt = performance.now();
  private total = 0;

  constructor(
    private readonly store: Store,
    private readonly route: Route,
    private readonly log: Logger,
    private readonly onProgress?: (delivered: number, total: number) => void,
  ) {}

  countQueued(): number {
    const { queued } = outboxCounts(this.store, this.route.queue);
    this.total = this.delivered + queued;
    return queued;
  }

  /** Records where the spans are about to go, and returns those that are still to be sent as they are. */
  beginSending(spans: QueuedSpan[]): QueuedSpan[] {
    return spans.length > 0 ? beginSending(this.store, this.route, spans, Date.now()) : [];
  }

  /** Writes one log line for each trace, so that searching the log for a trace id finds every step. */
  logStep(step: string, spans: QueuedSpan[]): void {
    const traces = new Map<string, string[]>();
    for (const { traceId, spanId } of spans) traces.get(traceId)?.push(spanId) ?? traces.set(traceId, [spanId]);
    for (const [traceId, ids] of traces) {
      const more = ids.length > IDS_PER_LOG_ENTRY ? ` and ${ids.length - IDS_PER_LOG_ENTRY} more` : "";
      this.log.debug(`${step}: trace ${traceId} spans ${ids.slice(0, IDS_PER_LOG_ENTRY).join(" ")}${more}`);
    }
  }

  recordDelivered(step: string, spans: QueuedSpan[]): void {
    if (spans.length === 0) return;
    markDelivered(
      this.store,
      this.route.queue,
      spans.map(({ spanId }) => spanId),
    );
    this.logStep(step, spans);
    this.delivered += spans.length;
    this.progressedAt = performance.now();
    this.onProgress?.(this.delivered, this.total);
  }

  /** Sets aside a span that the destination has named as invalid. */
  recordInvalid(span: QueuedSpan, reason: string): void {
    setAside(this.store, this.route.queue, span.spanId, reason);
    this.countSetAside(span, reason);
  }

  /** For a span that seems to be at fault. After several such attempts it is set aside. */
  recordFailedAttempt(span: QueuedSpan, reason: string): void {
    if (recordFailedAttempt(this.store, this.route.queue, span, reason)) this.countSetAside(span, reason);
    else this.logStep("not stored, to be sent again", [span]);
  }

  private countSetAside({ spanId, traceId }: QueuedSpan, reason: string): void {
    this.log.error(`Set aside span ${spanId} of trace ${traceId}: ${reason}.`);
    this.setAside += 1;
    this.progressedAt = performance.now();
  }
}
