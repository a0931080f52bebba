import {
  type DeletionReport,
  deliverDeletions,
  deliverQueued,
  type SendOptions,
  type SendResult,
} from "../delivery/deliver-queued.ts";
import type { IngestContext } from "../ingest/context.ts";
import { outboxCounts } from "../store/outbox.ts";
import { createPrivacyGate } from "./privacy-gate.ts";

export type { SendResult };

/** Delivers what is queued and may leave, and restarts the local Phoenix if that is the destination and is down. */
export async function sendQueued(
  context: IngestContext,
  options: Omit<SendOptions, "revive" | "gate"> = {},
): Promise<SendResult> {
  if (context.dryRun) return { delivered: 0, setAside: 0 };
  await sharePrices(context);
  return deliverQueued(context, { ...options, ...createCallbacks(context) });
}

/** Carries out the pending deletions and replacements, and says what is left of these turns. */
export function sendDeletions(context: IngestContext, traceIds: string[]): Promise<DeletionReport> {
  return deliverDeletions(context, { traceIds, ...createCallbacks(context) });
}

function createCallbacks(context: IngestContext): Pick<SendOptions, "revive" | "gate"> {
  return {
    gate: createPrivacyGate(context),
    async revive() {
      const { reviveLocalPhoenix } = await import("../local-phoenix/revive.ts");
      const isUp = await reviveLocalPhoenix(context.settings, context.log);
      if (isUp) await sharePrices(context);
      return isUp;
    },
  };
}

/** Most flushes have nothing to send, and should not pay for loading this. */
async function sharePrices(context: IngestContext): Promise<void> {
  if (!context.settings.destination || outboxCounts(context.store).queued === 0) return;
  await (await import("../local-phoenix/prices.ts")).sharePrices(context);
}
