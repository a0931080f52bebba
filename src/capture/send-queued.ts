import {
  type DeletionReport,
  deliverDeletions,
  deliverQueued,
  type SendOptions,
  type SendResult,
} from "../delivery/deliver-queued.ts";
import type { IngestContext } from "../ingest/context.ts";
import { createPrivacyGate } from "./privacy-gate.ts";

export type { SendResult };

/** Delivers what is queued and may leave, and restarts the local Phoenix if that is the destination and is down. */
export async function sendQueued(
  context: IngestContext,
  options: Omit<SendOptions, "revive" | "gate"> = {},
): Promise<SendResult> {
  if (context.dryRun) return { delivered: 0, setAside: 0 };
  return deliverQueued(context, { ...options, ...createCallbacks(context) });
}

/** Carries out the pending deletions and replacements, and says what is left of these turns. */
export function sendDeletions(context: IngestContext, traceIds: string[]): Promise<DeletionReport> {
  return deliverDeletions(context, { traceIds, ...createCallbacks(context) });
}

function createCallbacks(context: IngestContext): Pick<SendOptions, "revive" | "gate"> {
  const { settings, log } = context;
  const revive = async () => (await import("../local-phoenix/revive.ts")).reviveLocalPhoenix(settings, log);
  return { revive, gate: createPrivacyGate(context) };
}
