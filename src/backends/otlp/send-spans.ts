import { ProtobufTraceSerializer } from "@opentelemetry/otlp-transformer";
import { isObject } from "../../core/json.ts";
import type { Attributes, Span } from "../../core/span.ts";
import type { QueuedSpan } from "../../store/outbox.ts";
import type { Receipt } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { withKnownModelName } from "../model-name.ts";

type ReadableSpan = Parameters<typeof ProtobufTraceSerializer.serializeRequest>[0][number];
type OtlpAttributes = ReadableSpan["attributes"];

const SCOPE = { name: "coding-agent-insights" };
const STATUS_CODES = { UNSET: 0, OK: 1, ERROR: 2 };
const KIND_INTERNAL = 0;
const FLAG_SAMPLED = 1;
/** A request with one resource and no span, for testing the connection. MLflow refuses a request with no resource. */
const NO_SPANS = Uint8Array.of(0x0a, 0x00);

/** OTLP over HTTP, in protobuf. Its response says that a batch was taken, never that it was stored. */
export async function exportSpans(connection: Connection, project: string, spans: QueuedSpan[]): Promise<Receipt> {
  const resource = createResource(project);
  const request = ProtobufTraceSerializer.serializeRequest(
    spans.map(({ body }) => toOtlp(JSON.parse(withKnownModelName(body)), resource)),
  );
  // The client's types leave out the OTLP route.
  const call = connection.client.POST("/v1/traces" as "/v1/projects", {
    headers: { "content-type": "application/x-protobuf" },
    body: { name: project },
    bodySerializer: () => (spans.length > 0 ? request : NO_SPANS),
    parseAs: "stream",
  });
  const rejected = countRejected(new Uint8Array(await (await connection.response(call)).arrayBuffer()));
  if (rejected === 0) return { accepted: true };
  // OTLP does not say which were rejected, and forbids sending the batch again.
  const reason = `The OTLP endpoint rejected ${rejected} of the ${spans.length} spans in its batch`;
  return { accepted: false, stored: new Set(), invalid: new Map(spans.map(({ spanId }) => [spanId, reason])) };
}

function countRejected(response: Uint8Array): number {
  try {
    return Number(ProtobufTraceSerializer.deserializeResponse(response).partialSuccess?.rejectedSpans ?? 0);
  } catch {
    // Some gateways answer success with a body of their own.
    return 0;
  }
}

function createResource(project: string): ReadableSpan["resource"] {
  const attributes = { "service.name": SCOPE.name, "openinference.project.name": project };
  const resource = { attributes, merge: () => resource, getRawAttributes: () => Object.entries(attributes) };
  return resource;
}

function toOtlp(span: Span, resource: ReadableSpan["resource"]): ReadableSpan {
  const context = (spanId: string) => ({ traceId: span.context.trace_id, spanId, traceFlags: FLAG_SAMPLED });
  return {
    name: span.name,
    kind: KIND_INTERNAL,
    spanContext: () => context(span.context.span_id),
    parentSpanContext: span.parent_id ? context(span.parent_id) : undefined,
    startTime: toHrTime(span.start_time),
    endTime: toHrTime(span.end_time),
    status: { code: STATUS_CODES[span.status_code], message: span.status_message },
    attributes: toAttributes({ ...span.attributes, "openinference.span.kind": span.span_kind }),
    events: (span.events ?? []).map(({ name, timestamp, attributes }) => ({
      name,
      time: toHrTime(timestamp),
      attributes: toAttributes(attributes),
    })),
    resource,
    instrumentationScope: SCOPE,
    // The serializer reads none of the rest, or writes it as zero.
    duration: [0, 0],
    ended: true,
    links: [],
    droppedAttributesCount: 0,
    droppedEventsCount: 0,
    droppedLinksCount: 0,
  };
}

/** OpenInference carries objects, such as `metadata`, as JSON text, and lists of objects as numbered keys. */
function toAttributes(attributes: Attributes): OtlpAttributes {
  const flat: OtlpAttributes = {};
  const add = (key: string, value: unknown, inList: boolean): void => {
    if (value === null || value === undefined) return;
    if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") flat[key] = value;
    else if (Array.isArray(value) && value.every((item) => typeof item === "string")) flat[key] = value;
    else if ((Array.isArray(value) && value.every(isObject)) || (inList && isObject(value))) {
      for (const [name, item] of Object.entries(value)) add(`${key}.${name}`, item, true);
    } else flat[key] = JSON.stringify(value);
  };
  for (const [key, value] of Object.entries(attributes)) add(key, value, false);
  return flat;
}

/** `Date` would drop the microseconds that keep start times in order. */
function toHrTime(time: string): [number, number] {
  const fraction = /\.(\d{1,9})/.exec(time)?.[1] ?? "";
  return [Math.floor(Date.parse(time) / 1000), Number(fraction.padEnd(9, "0"))];
}
