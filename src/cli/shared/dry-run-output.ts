import { once } from "node:events";
import type { Span } from "../../core/span.ts";
import type { IngestContext } from "../../ingest/context.ts";
import { queuedSpans } from "../../store/outbox.ts";

let drained: Promise<unknown> | undefined;

/** Waits for a slow reader, so that output never piles up in memory. */
export async function writeToStdout(lines: string | Uint8Array): Promise<void> {
  if (process.stdout.write(lines)) return;
  drained ??= once(process.stdout, "drain").finally(() => {
    drained = undefined;
  });
  await drained;
}

export function printSpans(spans: Span[]): Promise<void> {
  return writeToStdout(spans.map((span) => `${JSON.stringify(span)}\n`).join(""));
}

/** Prints the queued spans that a real run would also send. Call it last, since a hook's flush may add to them. */
export async function printQueuedSpans({ store, writer }: IngestContext): Promise<void> {
  for (const { spanId, body } of queuedSpans(store))
    if (!writer.hasReturned?.(spanId)) await writeToStdout(`${body}\n`);
}
