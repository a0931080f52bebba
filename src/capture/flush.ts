import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { type SendResult, sendQueued } from "../delivery/send-queued.ts";
import { exclusively } from "../files/lock.ts";
import type { IngestContext } from "../ingest/context.ts";
import { type DrainOptions, drainOnce } from "../ingest/drain.ts";
import { getFact } from "../store/facts.ts";
import { pruneDelivered } from "../store/retention.ts";

/** How long after a hook any flush polls for the end of its turn. After that only one background flush does. */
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
  const awaited = await catchUp(context, options);
  // The wait goes on beside delivery, which takes long when the server is down.
  await Promise.all([send(), options.background && awaited.length > 0 && waitForTurnEnd(context, options, send)]);
  const pruned = context.dryRun ? 0 : pruneDelivered(store, settings.retentionDays, Date.now());
  if (pruned > 0) log.debug(`pruned ${pruned} delivered turns`);
  return sent;
}

/** A transcript lags behind the hook that says its turn has ended. */
async function catchUp(context: IngestContext, options: FlushOptions): Promise<number[]> {
  const startedAt = Date.now();
  for (let pause = FIRST_POLL_MS; ; pause *= 1.3) {
    const passedAt = Date.now();
    const awaited = await drainOnce(context, options);
    const lastHookAt = options.named?.length
      ? startedAt
      : Math.max(context.lastHookAt, getFact(context.store, "lastEvent")?.at ?? 0);
    const limit = Math.min(Math.max(0, ...awaited), Math.min(lastHookAt, startedAt) + CATCH_UP_MS);
    if (limit < passedAt) return awaited;
    await sleep(Math.max(1, Math.min(pause, limit - Date.now() + 1)));
  }
}

/** Another Stop hook can hold a turn open for minutes, and no event tells when it is done. One process waits for all. */
async function waitForTurnEnd(context: IngestContext, options: FlushOptions, send: () => Promise<void>): Promise<void> {
  const { paths } = context.settings;
  await exclusively(paths, "waiting", { background: true }, async () => {
    const startedAt = Date.now();
    for (let awaited = [0]; awaited.length > 0; ) {
      await sleep(Math.min(SLOWEST_POLL_MS, FIRST_POLL_MS * 5 + (Date.now() - startedAt) / 8));
      if (!existsSync(paths.store)) return;
      const before = context.storedSpans;
      awaited = await drainOnce(context, { ...options, background: false });
      if (context.storedSpans > before) await send();
    }
  });
}
