import type { ModelCall } from "../../../src/core/events.ts";
import { asObject } from "../../../src/core/json.ts";
import type { Entry, ResponseLine } from "../records/entries.ts";

const API_REQUEST_ID = /^req_[\w-]{20}/;

/** A model call while its lines are read. */
export interface OpenCall {
  call: ModelCall;
  lastLine: Entry<ResponseLine>;
  /** The calls that the API made within this one, such as an advisor's. */
  inner: ModelCall[];
  /** A tool's result or a message has come since its last line. */
  wasAnswered: boolean;
}

export function findProvider(model: string | undefined): string | undefined {
  return model?.includes("claude") ? "anthropic" : undefined;
}

/**
 * The API's ids identify a response in every copy of it. A gateway may reuse its ids, so there the line's id is used
 * instead.
 */
export function buildCallKey({ messageId, requestId, line }: Entry<ResponseLine>, repeatsId: boolean): string {
  return `${!repeatsId && requestId && API_REQUEST_ID.test(requestId) ? requestId : line.id}/${messageId}`;
}

/**
 * Whether a line with the message id of an earlier call belongs to another response, as when a gateway gives all the
 * same id. A result between two lines proves nothing, because tools start while the response is still streaming.
 */
export function startsNewResponse(line: ResponseLine, { lastLine: last, wasAnswered }: OpenCall): boolean {
  const differ = (a: unknown, b: unknown) => Boolean(a && b && a !== b);
  if (differ(line.requestRef, last.requestRef)) return true;
  if (!wasAnswered) return false;
  if (differ(line.requestId, last.requestId)) return true;
  if (differ(line.usage?.input, last.usage?.input)) return !API_REQUEST_ID.test(line.requestId ?? "");
  if (last.stopReason === "end_turn" || differ(line.stopReason, last.stopReason)) return true;
  const hasInput = line.usage?.input || last.usage?.input;
  return !hasInput && !line.requestId && asObject(line.blocks[0]).type !== "tool_use";
}

/** Takes a line's counts and times into its call, and into the calls within that. */
export function updateCall(open: OpenCall, response: Entry<ResponseLine>): void {
  const { call, inner } = open;
  Object.assign(open, { lastLine: response, wasAnswered: false });
  call.endedAt = response.line.at;
  if ((response.usage?.output ?? -1) >= (call.usage?.output ?? 0)) call.usage = response.usage;
  if (response.fast) call.fast = true;
  call.metadata = { ...call.metadata, stop_reason: response.stopReason ?? call.metadata?.stop_reason };
  // If the stream broke, or the line was written too early, the output count is still the stream's initial one.
  if (call.usage && (call.usage.output ?? 0) <= 1) call.usage.approximate = true;
  for (const [index, { purpose, model = call.model, usage }] of response.innerCalls.entries()) {
    const { key, at, endedAt, thread } = call;
    const metadata = { message_id: response.messageId, call_type: purpose };
    const use = { model, provider: findProvider(model), usage };
    inner[index] = { type: "model_call", key: `${key}/inner/${index}`, at, endedAt, thread, ...use, metadata };
  }
}
