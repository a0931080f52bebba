import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { withLock } from "../files/lock.ts";
import type { IngestContext } from "../ingest/context.ts";
import { type DrainOptions, drainOnce } from "../ingest/drain.ts";
import { getFact } from "../store/facts.ts";
import { pruneDelivered } from "../store/retention.ts";
import { type SendResult, sendQueued } from "./send-queued.ts";

/** Every flush polls for a turn's end for this long after the hook. After that, only one background flush does. */
const CATCH_UP_MS = 1500;
const FIRST_POLL_MS = 20;
const SLOWEST_POLL_MS = 2000;

export interface FlushOptions extends DrainOptions {
  onProgress?(delivered: number, total: number): void;
}

/** Moves what is new from the buffer and the transcripts to the store, and from there to the destination. */
export async function flush(context: IngestContext, options: FlushOptions = {}): Promise<SendResult> {
  const { settings, store, log } = context;
  const sent: SendResult = { delivered: 0, setAside: 0 };
  const send = async () => {
    const { delivered, setAside, failure } = await sendQueued(context, options);
    Object.assign(sent, { delivered: sent.delivered + delivered, setAside: sent.setAside + setAside, failure });
  };
  const deadlines = await drainUntilCaughtUp(context, options);
  // Wait and send at the same time, because sending takes long when the server is down.
  await Promise.all([send(), options.background && deadlines.length > 0 && waitForTurnEnd(context, options, send)]);
  const pruned = context.dryRun ? 0 : pruneDelivered(store, settings.retentionDays, Date.now());
  if (pruned > 0) log.debug(`pruned ${pruned} delivered turns`);
  return sent;
}

/**
 * Drains repeatedly for a short time, because an agent may write a turn's last records after its Stop hook has run.
 * Returns the deadlines of the turns that have still not ended.
 */
async function drainUntilCaughtUp(context: IngestContext, options: FlushOptions): Promise<number[]> {
  const startedAt = Date.now();
  for (let pause = FIRST_POLL_MS; ; pause *= 1.3) {
    const drainStartedAt = Date.now();
    const deadlines = await drainOnce(context, options);
    const lastHookAt = options.named?.length
      ? startedAt
      : Math.max(context.lastHookAt, getFact(context.store, "lastEvent")?.at ?? 0);
    const limit = Math.min(Math.max(0, ...deadlines), Math.min(lastHookAt, startedAt) + CATCH_UP_MS);
    if (limit < drainStartedAt) return deadlines;
    await sleep(Math.max(1, Math.min(pause, limit - Date.now() + 1)));
  }
}

/**
 * Polls until the stopped turns have ended. Another tool's Stop hook can keep a turn open for minutes, and no event
 * says when it is done. A lock ensures that only one process polls.
 */
async function waitForTurnEnd(context: IngestContext, options: FlushOptions, send: () => Promise<void>): Promise<void> {
  const { paths } = context.settings;
  await withLock(paths.locks, "waiting", { background: true }, async () => {
    const startedAt = Date.now();
    for (let deadlines = [0]; deadlines.length > 0; ) {
      await sleep(Math.min(SLOWEST_POLL_MS, FIRST_POLL_MS * 5 + (Date.now() - startedAt) / 8));
      if (!existsSync(paths.store)) return;
      const before = context.storedSpans;
      deadlines = await drainOnce(context, { ...options, background: false });
      if (context.storedSpans > before) await send();
    }
  });
}
