import * as z from "zod/mini";
import { parseJson } from "../../core/json.ts";
import type { QueuedSpan } from "../../store/outbox.ts";
import type { Post, Receipt } from "../backend.ts";
import { notPhoenix, replyFailure } from "../http/failure.ts";

const MAX_REASON_LENGTH = 200;

const Accepted = z.object({ total_queued: z.number() });
const Rejected = z.object({
  duplicate_spans: z.array(z.object({ span_id: z.string() })),
  invalid_spans: z.array(z.object({ span_id: z.string(), error: z.string() })),
});
const Malformed = z.object({
  detail: z.array(z.object({ loc: z.array(z.union([z.string(), z.number()])), msg: z.string() })),
});

/** Phoenix's own route, which names the spans that it already holds and the ones that it cannot take. */
export const postSpans: Post = async (connection, project, spans) => {
  const call = connection.client.POST("/v1/projects/{project_identifier}/spans", {
    params: { path: { project_identifier: project } },
    body: { data: [] },
    bodySerializer: () => `{"data":[${spans.map(({ body }) => body).join(",")}]}`,
    parseAs: "stream",
  });
  const response = await connection.reply(call, 400, 422);
  const reply = parseJson(await response.text());
  if (response.ok) {
    if (Accepted.safeParse(reply).success) return { accepted: true };
    throw notPhoenix(connection.destination, `HTTP ${response.status} with another body`);
  }
  const receipt = readRefusal(reply, spans);
  if (spans.some(({ spanId }) => receipt.stored.has(spanId) || receipt.invalid.has(spanId))) return receipt;
  throw replyFailure(response, connection.destination);
};

function readRefusal(reply: unknown, spans: QueuedSpan[]): Receipt & { accepted: false } {
  const { duplicate_spans = [], invalid_spans = [] } = Rejected.safeParse(reply).data ?? {};
  const invalid = new Map(invalid_spans.map(({ span_id, error }) => [span_id, reason(error)]));
  for (const { loc, msg } of Malformed.safeParse(reply).data?.detail ?? []) {
    const [, list, index, field = "span"] = loc;
    const span = list === "data" && typeof index === "number" ? spans[index] : undefined;
    if (span) invalid.set(span.spanId, reason(`${field}: ${msg}`));
  }
  return { accepted: false, stored: new Set(duplicate_spans.map(({ span_id }) => span_id)), invalid };
}

function reason(error: string): string {
  return `Phoenix refused it as invalid (${error.slice(0, MAX_REASON_LENGTH)})`;
}
