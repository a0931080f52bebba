import * as z from "zod/mini";
import { DestinationFailure, replyFailure, VERSION_HEADER } from "../backends/http/failure.ts";
import { Connection } from "../backends/phoenix/connection.ts";
import { parseReply } from "../backends/phoenix/parse-response.ts";
import type { Destination } from "../config/destination.ts";
import type { Logger } from "../config/log.ts";
import { type QueuedAnnotation, sendableAnnotations, setAnnotationState } from "../store/annotations.ts";
import type { Store } from "../store/store.ts";

const BATCH_SIZE = 100;
/** The span is missing, or the annotation or the batch is not acceptable. Sending the same again cannot help. */
const REFUSALS = [400, 404, 413, 422];

const Stored = z.object({ data: z.array(z.object({ id: z.string() })).check(z.minLength(1)) });

/** Phoenix keeps one annotation for each span, name and identifier, so ours replace ours and no one else's. */
export function identifierOf(kind: string): string {
  return kind === "CODE" ? "cai-signal" : "cai";
}

/** Sends the queued annotations whose turns have been delivered. After a failure, which is logged, the rest stay queued. */
export async function deliverAnnotations(
  store: Store,
  destination: Destination,
  log: Logger,
): Promise<{ failure?: string }> {
  try {
    for (;;) {
      const batch = sendableAnnotations(store, BATCH_SIZE);
      if (batch.length === 0) return {};
      // OTLP has no place for them, and they must not keep the queue from emptying.
      if (destination.protocol === "otlp") setAnnotationState(store, batch, "refused");
      else await send(store, new Connection(destination), batch, log);
    }
  } catch (error) {
    if (!(error instanceof DestinationFailure)) throw error;
    log.error(`Annotations stay queued: ${error.message}`);
    return { failure: error.message };
  }
}

/** Phoenix refuses a whole batch for one annotation, so a refused batch is halved until that one stands alone. */
async function send(store: Store, connection: Connection, batch: QueuedAnnotation[], log: Logger): Promise<void> {
  const refusal = await post(connection, batch);
  if (refusal && batch.length > 1) {
    const middle = Math.ceil(batch.length / 2);
    await send(store, connection, batch.slice(0, middle), log);
    return send(store, connection, batch.slice(middle), log);
  }
  setAnnotationState(store, batch, refusal ? "refused" : "sent");
  if (!refusal) return log.debug(`annotations stored in Phoenix: ${batch.length}`);
  log.error(`An annotation on span ${batch[0]?.span_id} was refused (HTTP ${refusal}). Run \`cai verify --repair\`.`);
}

/** Gives the status of a refusal. */
async function post(connection: Connection, batch: QueuedAnnotation[]): Promise<number | undefined> {
  const data = batch.map(({ span_id, kind, name, label, score, note }) => ({
    span_id,
    name,
    annotator_kind: kind === "CODE" ? ("CODE" as const) : ("HUMAN" as const),
    identifier: identifierOf(kind),
    result: { label, score, explanation: note },
  }));
  // Without `sync`, Phoenix would only queue them in memory.
  const params = { query: { sync: true } };
  const call = connection.client.POST("/v1/span_annotations", { params, body: { data }, parseAs: "stream" });
  const response = await connection.reply(call, ...REFUSALS);
  if (response.ok) await parseReply(connection, response, Stored);
  else if (response.status === 413 || response.headers.has(VERSION_HEADER)) return response.status;
  else throw replyFailure(response, connection.destination);
  return undefined;
}
