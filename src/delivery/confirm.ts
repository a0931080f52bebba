import { setTimeout as sleep } from "node:timers/promises";
import type { Backend, BackendWith } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import type { QueuedSpan } from "../store/outbox.ts";
import type { DeliveryTracker } from "./tracker.ts";

const POLL_MS = { min: 40, max: 1000 };
/** How long nothing may appear before the last span is sent again. It doubles each time. */
const STALL_TIMEOUT_MS = { min: 1000, max: 8000 };
/** The longest wait while Phoenix is seen to store other people's spans. */
const BACKLOG_LIMIT_MS = 600_000;
/**
 * No later span can prove that a batch's last spans were dropped. If more than this many are missing, Phoenix is
 * assumed to be slow instead.
 */
const LONGEST_DROPPED_TAIL = 3;

const DROPPED_REASON = "Phoenix accepted it repeatedly but never stored it; the server's log has the cause";

export interface WaitContext {
  backend: Backend;
  /** How long Phoenix may store nothing at all before the wait fails. */
  idleTimeoutMs: number;
  signal?: AbortSignal;
}

export interface DeliveryContext extends WaitContext {
  tracker: DeliveryTracker;
}

/**
 * Reads an accepted batch back until each span is confirmed or known to be missing. Missing spans stay queued.
 * Phoenix stores spans in the order they came, so one that is absent while a later one is present was dropped,
 * whereas a batch that is entirely absent only shows that Phoenix is behind.
 */
export async function confirmStorage(
  context: DeliveryContext & { backend: BackendWith<"confirm"> },
  project: string,
  batch: QueuedSpan[],
): Promise<void> {
  const { backend, tracker, signal } = context;
  let waiting = batch;
  let stall = new Stall(context, project, 0);
  let resent: QueuedSpan | undefined;
  while (waiting.length > 0) {
    const isOverdue = stall.isOverdue();
    const stored = await backend.confirm(project, waiting, { thorough: isOverdue });
    const isStored = ({ spanId }: QueuedSpan) => stored.has(spanId);
    if (isOverdue && !waiting.some(isStored)) {
      // Sending the last span again reveals one that is stored in another project, and replaces one that a restart
      // lost. It is now out of order, though, so its arrival no longer proves that earlier spans were dropped.
      const receipt = await backend.send(project, waiting.slice(-1));
      if (!receipt.accepted) for (const spanId of receipt.stored) stored.add(spanId);
      // Phoenix may have stored the whole batch since it was asked, and the rest then need not be sent again.
      if (waiting.some(isStored))
        for (const spanId of await backend.confirm(project, waiting, { thorough: true })) stored.add(spanId);
      resent = waiting.at(-1);
    }

    const processed = waiting.slice(0, waiting.findLastIndex(isStored) + 1);
    if (processed.length > 0) {
      tracker.recordDelivered("confirmed", processed.filter(isStored));
      const beforeLastStored = processed.slice(
        0,
        processed.findLastIndex((span) => isStored(span) && span !== resent) + 1,
      );
      for (const span of beforeLastStored) if (!isStored(span)) tracker.recordFailedAttempt(span, DROPPED_REASON);
      waiting = waiting.slice(processed.length);
      stall = new Stall(context, project, stall.elapsedMs());
    } else if (isOverdue && (await stall.extend()) > 1 && isDroppedTail(waiting, batch)) {
      for (const span of waiting) tracker.recordFailedAttempt(span, DROPPED_REASON);
      return;
    }
    if (waiting.length > 0) await sleep(stall.pollMs(waiting.length), undefined, { signal });
  }
}

/**
 * True for a few last spans that Phoenix must have processed: it stored the rest of the batch, or dropped them before.
 */
function isDroppedTail(waiting: QueuedSpan[], batch: QueuedSpan[]): boolean {
  if (waiting.length > LONGEST_DROPPED_TAIL) return false;
  return waiting.length < batch.length || waiting.every(({ failedAttempts }) => failedAttempts > 0);
}

/** A stretch of time in which none of the awaited spans has appeared. */
export class Stall {
  private readonly startedAt = performance.now();
  private activeAt = this.startedAt;
  private timeoutMs: number;
  private dueAt: number;
  private extensions = 0;
  private newest?: string;

  constructor(
    private readonly context: WaitContext,
    private readonly project: string,
    previousMs: number,
  ) {
    this.timeoutMs = clamp(previousMs * 2, STALL_TIMEOUT_MS);
    this.dueAt = this.startedAt + this.timeoutMs;
  }

  elapsedMs(): number {
    return performance.now() - this.startedAt;
  }

  /** Polling slows Phoenix down, and it needs over a millisecond to store a span, so large batches are polled less. */
  pollMs(awaitedSpans: number): number {
    return clamp(Math.max(this.elapsedMs() / 3, awaitedSpans * 0.8), POLL_MS);
  }

  isOverdue(): boolean {
    return performance.now() >= this.dueAt;
  }

  /** Moves the deadline, and returns how many times it has moved. Throws if Phoenix is idle or the wait is too long. */
  async extend(): Promise<number> {
    const { backend, idleTimeoutMs } = this.context;
    const newest = await backend.newestSpanId?.(this.project);
    if (this.extensions > 0 && newest !== this.newest) this.activeAt = performance.now();
    this.newest = newest;
    if (performance.now() - this.activeAt > idleTimeoutMs || this.elapsedMs() > BACKLOG_LIMIT_MS) {
      const hint = "It may be behind with its work; if this lasts, look in the server's log.";
      throw new DestinationFailure("unreachable", `${backend.url} accepted spans but has not stored them yet.`, hint);
    }
    this.timeoutMs = clamp(this.timeoutMs * 2, STALL_TIMEOUT_MS);
    this.dueAt = performance.now() + this.timeoutMs;
    return ++this.extensions;
  }
}

function clamp(value: number, { min, max }: { min: number; max: number }): number {
  return Math.min(Math.max(value, min), max);
}
