import * as z from "zod/mini";
import { parseJson } from "../../core/json.ts";
import type { QueuedSpan } from "../../store/outbox.ts";
import type { Receipt, Refusal } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { httpFailure, unexpectedResponse } from "../http/failure.ts";
import { withKnownModelName } from "../model-name.ts";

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
export async function postSpans(connection: Connection, project: string, spans: QueuedSpan[]): Promise<Receipt> {
  const call = connection.client.POST("/v1/projects/{project_identifier}/spans", {
    params: { path: { project_identifier: project } },
    body: { data: [] },
    bodySerializer: () => `{"data":[${spans.map(({ body }) => withKnownModelName(body)).join(",")}]}`,
    parseAs: "stream",
  });
  const response = await connection.response(call, 400, 422);
  const json = parseJson(await response.text());
  if (response.ok) {
    if (Accepted.safeParse(json).success) return { accepted: true };
    throw unexpectedResponse(connection.destination, `HTTP ${response.status} with another body`);
  }
  const receipt = parseRefusal(json, spans);
  if (spans.some(({ spanId }) => receipt.stored.has(spanId) || receipt.invalid.has(spanId))) return receipt;
  throw httpFailure(response, connection.destination);
}

function parseRefusal(json: unknown, spans: QueuedSpan[]): Refusal {
  const { duplicate_spans = [], invalid_spans = [] } = Rejected.safeParse(json).data ?? {};
  const invalid = new Map(invalid_spans.map(({ span_id, error }) => [span_id, describeInvalid(error)]));
  for (const { loc, msg } of Malformed.safeParse(json).data?.detail ?? []) {
    const [, list, index, field = "span"] = loc;
    const span = list === "data" && typeof index === "number" ? spans[index] : undefined;
    if (span) invalid.set(span.spanId, describeInvalid(`${field}: ${msg}`));
  }
  return { accepted: false, stored: new Set(duplicate_spans.map(({ span_id }) => span_id)), invalid };
}

function describeInvalid(error: string): string {
  return `Phoenix refused it as invalid (${error.slice(0, MAX_REASON_LENGTH)})`;
}
