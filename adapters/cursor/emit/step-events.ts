import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Content, NormalizedEvent, ToolEnd, ToolStatus } from "../../../src/core/events.ts";
import { asAmount, asText, isObject } from "../../../src/core/json.ts";
import { isEditsOwnRead, keyOf } from "../assign/steps.ts";
import { durationOf, firstText, type Hook, ownFields } from "../hooks/records.ts";
import { type Context, type Place, partsOf, type Role, type Run, type Step } from "../hooks/state.ts";
import { actionOf, callOf, mcpContent, resultOf, type ToolCall } from "../tools.ts";

export type Parts = Partial<Record<Role, Hook>>;

/** Where the step's span goes: its subagent, and the end of its turn if that is known. */
export type Frame = Partial<Pick<Place, "thread" | "endedAt" | "imported">>;

/** The events of one step, merged from all that told of it. */
export function stepEvents(context: Context, run: Run, step: Step, frame: Frame): NormalizedEvent[] {
  const parts = partsOf(context, step);
  const { request, before, detail, result } = parts;
  const hook = result ?? detail ?? before ?? request;
  if (!hook || isEditsOwnRead(run, step)) return [];
  const common = { key: keyOf(run, step), thread: frame.thread };
  const metadata = ownFields(request, before, detail, result);
  const duration = durationOf(result) ?? durationOf(detail);
  const endedAt = endOf(parts, duration, frame) ?? hook.at;
  const at = duration === undefined ? (request ?? before ?? detail ?? hook).at : endedAt - duration;
  if (step.kind === "thought") {
    const text = firstText([result, detail], "text") ?? "";
    const model = firstText([detail, result], "model");
    return [{ type: "thinking", ...common, at, endedAt, text, metadata: { ...metadata, model } }];
  }
  if (step.kind === "compaction") {
    const trigger = asText(hook.payload.trigger);
    const contextTokens = asAmount(hook.payload.context_tokens);
    return [{ type: "compaction", ...common, at, endedAt, trigger, contextTokens, metadata }];
  }
  if (frame.imported) return [];
  const call = mergedCall(callOf(result ?? request ?? hook), detail);
  const action = actionOf(call, firstText([before, detail, result], "mcp_server_name"));
  const callId = firstText([result, request, detail, before], "tool_use_id");
  const start: NormalizedEvent = { type: "tool_start", ...common, at, callId, ...call, action, metadata };
  // With the generic events not registered, nothing follows the event before a read.
  const hasEnded = result || detail || (step.kind === "read" && !request && !context.ledger.hasGenericEvents);
  if (!hasEnded) return [start];
  const ending = endingOf(step, parts, context.request.diagnostics);
  return [start, { type: "tool_end", ...common, at: endedAt, durationMs: duration, ...ending }];
}

/** Orders the events of whole steps. */
export function byStart(a: NormalizedEvent[], b: NormalizedEvent[]): number {
  return (a[0]?.at ?? 0) - (b[0]?.at ?? 0);
}

export function failureOf(result: Hook | undefined): Exclude<ToolStatus, "ok"> | undefined {
  if (result?.name !== "postToolUseFailure") return undefined;
  if (result.payload.is_interrupt === true) return "interrupted";
  return result.payload.failure_type === "permission_denied" ? "denied" : "error";
}

/** An event that trails the stop tells of work that was over by then. */
function endOf({ detail, result }: Parts, duration: number | undefined, { endedAt }: Frame): number | undefined {
  const times = [detail, result].flatMap((hook) => hook?.at ?? []);
  if (times.length === 0) return undefined;
  const end = Math.min(...times);
  return endedAt !== undefined && end - (duration ?? 0) < endedAt ? Math.min(end, endedAt) : end;
}

/** Only the specific event of an edit has the diff. */
function mergedCall(call: ToolCall, detail: Hook | undefined): ToolCall {
  if (detail?.name !== "afterFileEdit" || !isObject(call.input)) return call;
  return { name: call.name, input: { ...call.input, edits: detail.payload.edits } };
}

function endingOf(
  step: Step,
  parts: Parts,
  diagnostics: Diagnostics,
): Pick<ToolEnd, "status" | "output" | "error" | "metadata"> {
  const { detail, result } = parts;
  const fields = { ...resultOf(result), ...resultOf(detail) };
  const exitCode = step.kind === "shell" && typeof fields.exitCode === "number" ? fields.exitCode : undefined;
  const reportsFailure = !!exitCode || fields.isError === true || (step.kind !== "mcp" && fields.success === false);
  return {
    status: failureOf(result) ?? (reportsFailure ? "error" : "ok"),
    output: outputOf(step, parts, diagnostics),
    error: firstText([result], "error_message") ?? (exitCode ? `Exit code ${exitCode}` : undefined),
    metadata: { exit_code: exitCode },
  };
}

function outputOf({ kind }: Step, { detail, result }: Parts, diagnostics: Diagnostics): Content | undefined {
  const raw = detail?.payload.result_json ?? result?.payload.tool_output;
  const whole = typeof raw === "object" && raw !== null ? JSON.stringify(raw) : asText(raw);
  if (kind === "mcp") return mcpContent({ ...resultOf(result), ...resultOf(detail) }, diagnostics) ?? whole;
  if (kind !== "shell") return whole;
  const { output, stdout, stderr } = resultOf(result);
  const streams = [output, stdout, stderr].filter((stream) => typeof stream === "string");
  return firstText([detail], "output") ?? (streams.length > 0 ? streams.filter(Boolean).join("\n") : whole);
}
