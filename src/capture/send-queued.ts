import { deliverQueued, type SendOptions, type SendResult } from "../delivery/deliver-queued.ts";
import type { IngestContext } from "../ingest/context.ts";

export type { SendResult };

/** Delivers what is queued, and restarts the local Phoenix if that is the destination and is down. */
export async function sendQueued(
  context: IngestContext,
  options: Omit<SendOptions, "revive"> = {},
): Promise<SendResult> {
  if (context.dryRun) return { delivered: 0, setAside: 0 };
  const { store, settings, log } = context;
  const revive = async () => (await import("../local-phoenix/revive.ts")).reviveLocalPhoenix(settings, log);
  return deliverQueued({ store, settings, log }, { ...options, revive });
}
