import { MimeType, SemanticConventions as Names } from "@arizeai/openinference-semantic-conventions";
import type { TurnHeader } from "../events.ts";
import { parseJson } from "../json.ts";
import type { Attributes, Span, SpanMetadata } from "../span.ts";
import { formatTime } from "../time.ts";
import type { SpanDescription } from "./describe.ts";
import { truncateMiddle, truncateToLine } from "./truncate.ts";

const MAX_NAME_LENGTH = 200;
const MAX_ERROR_BYTES = 2048;

export interface Placement {
  id: string;
  parentId: string | null;
  start: number;
  end: number;
}

export interface TraceContext {
  traceId: string;
  agent: string;
  turn: TurnHeader;
  rootStart: number;
  maxValueBytes: number;
}

/** Adds what every span has, and truncates values that are too long. */
export function renderSpan(place: Placement, description: SpanDescription, trace: TraceContext): Span {
  const { kind, failure } = description;
  const attributes: Attributes = {};
  const set = (name: string, value: unknown) => {
    if (value !== undefined) attributes[name] = value;
  };
  set(Names.OPENINFERENCE_SPAN_KIND, kind);
  set(Names.SESSION_ID, trace.turn.session);
  set(Names.USER_ID, trace.turn.user);
  set("agent.type", trace.agent);
  // Milliseconds into the turn: unlike a counter, this stays in order when spans are added to the turn later.
  set("event.sequence", place.start - trace.rootStart);
  for (const name in description.attributes) set(name, description.attributes[name]);
  set(Names.METADATA, truncateMetadata(description.metadata, trace.maxValueBytes));
  addValue(attributes, "input", description.input, kind, trace.maxValueBytes);
  addValue(attributes, "output", description.output, kind, trace.maxValueBytes);
  const span: Span = {
    name:
      description.name.length > MAX_NAME_LENGTH ? truncateToLine(description.name, MAX_NAME_LENGTH) : description.name,
    context: { trace_id: trace.traceId, span_id: place.id },
    parent_id: place.parentId,
    span_kind: kind,
    start_time: formatTime(place.start),
    end_time: formatTime(place.end),
    status_code: failure ? "ERROR" : description.inconclusive ? "UNSET" : "OK",
    attributes,
  };
  if (failure) {
    const message = truncateMiddle(failure.message, Math.min(MAX_ERROR_BYTES, trace.maxValueBytes));
    const exception = { "exception.type": failure.type, "exception.message": message };
    span.status_message = message;
    span.events = [{ name: "exception", timestamp: span.end_time, attributes: exception }];
  }
  return span;
}

function addValue(attributes: Attributes, side: "input" | "output", value: unknown, kind: string, limit: number): void {
  if (value === undefined || value === null) return;
  const whole = typeof value === "string" ? value : JSON.stringify(value);
  const text = truncateMiddle(whole, limit);
  const isJson = typeof value !== "string" || (kind === "TOOL" && /^[[{]/.test(text) && parseJson(text) !== undefined);
  attributes[side === "input" ? Names.INPUT_VALUE : Names.OUTPUT_VALUE] = text;
  attributes[side === "input" ? Names.INPUT_MIME_TYPE : Names.OUTPUT_MIME_TYPE] =
    isJson && text === whole ? MimeType.JSON : MimeType.TEXT;
}

function truncateMetadata(metadata: SpanMetadata, limit: number): Attributes | undefined {
  let fitted: Attributes | undefined;
  for (const name in metadata) {
    const value = metadata[name];
    if (value === undefined) continue;
    const text = typeof value === "object" ? JSON.stringify(value) : value;
    const short = typeof text === "string" ? truncateMiddle(text, limit) : text;
    fitted ??= {};
    fitted[name] = short === text ? value : short;
  }
  return fitted;
}
