import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Content, NormalizedEvent, ToolEnd, ToolStatus } from "../../../src/core/events.ts";
import { asAmount, asText, isObject } from "../../../src/core/json.ts";
import { isReadBeforeEdit, stepKey } from "../assign/steps.ts";
import { thoughtKey } from "../history/match-stored-turns.ts";
import { firstText, metadataFields, type ParsedHook, parseDuration } from "../hooks/records.ts";
import {
  type EventRole,
  lookUpStepHooks,
  type ReadContext,
  type RunStep,
  type TraceLocation,
  type TrackedRun,
} from "../hooks/state.ts";
import { parseAction, parseMcpContent, parseToolCall, parseToolResult, type ToolCall } from "../tools.ts";

export type StepHooks = Partial<Record<EventRole, ParsedHook>>;

/** The parts of a `TraceLocation` that a step needs. All are absent while its turn is running. */
export type StepLocation = Partial<Pick<TraceLocation, "key" | "thread" | "endedAt" | "imported">>;

/** Converts one step to normalized events, merging the fields of all the hook events that reported it. */
export function stepEvents(
  context: ReadContext,
  run: TrackedRun,
  step: RunStep,
  location: StepLocation,
): NormalizedEvent[] {
  const parts = lookUpStepHooks(context, step);
  const { request, before, detail, result } = parts;
  const hook = result ?? detail ?? before ?? request;
  if (!hook || isReadBeforeEdit(run, step)) return [];
  const common = { key: stepKey(run, step), thread: location.thread };
  const metadata = metadataFields(request, before, detail, result);
  const duration = parseDuration(result) ?? parseDuration(detail);
  const endedAt = stepEndTime(parts, duration, location) ?? hook.at;
  const at = duration === undefined ? (request ?? before ?? detail ?? hook).at : endedAt - duration;
  if (step.kind === "thought") {
    const text = firstText([result, detail], "text") ?? "";
    const model = firstText([detail, result], "model");
    const occurrence = run.steps.filter(({ subject }) => subject === step.subject).indexOf(step);
    const key = location.imported ? thoughtKey(location.thread ?? location.key ?? "", text, occurrence) : common.key;
    return [{ type: "thinking", ...common, key, at, endedAt, text, metadata: { ...metadata, model } }];
  }
  if (step.kind === "compaction") {
    const trigger = asText(hook.payload.trigger);
    const contextTokens = asAmount(hook.payload.context_tokens);
    return [{ type: "compaction", ...common, at, endedAt, trigger, contextTokens, metadata }];
  }
  if (location.imported) return [];
  const call = withEditDiff(parseToolCall(result ?? request ?? hook), detail);
  const action = parseAction(call, firstText([before, detail, result], "mcp_server_name"));
  const callId = firstText([result, request, detail, before], "tool_use_id");
  const start: NormalizedEvent = { type: "tool_start", ...common, at, callId, ...call, action, metadata };
  // If `postToolUse` is not registered, `beforeReadFile` is the only event of a read.
  const hasEnded = result || detail || (step.kind === "read" && !request && !context.state.hasGenericEvents);
  if (!hasEnded) return [start];
  const ending = parseToolEnd(step, parts, context.request.diagnostics);
  return [start, { type: "tool_end", ...common, at: endedAt, durationMs: duration, ...ending }];
}

/** Compares two steps' lists of events by the time of the first. */
export function byStart(a: NormalizedEvent[], b: NormalizedEvent[]): number {
  return (a[0]?.at ?? 0) - (b[0]?.at ?? 0);
}

export function parseFailure(result: ParsedHook | undefined): Exclude<ToolStatus, "ok"> | undefined {
  if (result?.name !== "postToolUseFailure") return undefined;
  if (result.payload.is_interrupt === true) return "interrupted";
  return result.payload.failure_type === "permission_denied" ? "denied" : "error";
}

/** An event can arrive after the turn's stop. If the step began within the turn, it is taken to have ended by then. */
function stepEndTime(
  { detail, result }: StepHooks,
  duration: number | undefined,
  { endedAt }: StepLocation,
): number | undefined {
  const times = [detail, result].flatMap((hook) => hook?.at ?? []);
  if (times.length === 0) return undefined;
  const end = Math.min(...times);
  return endedAt !== undefined && end - (duration ?? 0) < endedAt ? Math.min(end, endedAt) : end;
}

/** Only `afterFileEdit` has the diff, so it is added to the input from the generic event. */
function withEditDiff(call: ToolCall, detail: ParsedHook | undefined): ToolCall {
  if (detail?.name !== "afterFileEdit" || !isObject(call.input)) return call;
  return { name: call.name, input: { ...call.input, edits: detail.payload.edits } };
}

function parseToolEnd(
  step: RunStep,
  parts: StepHooks,
  diagnostics: Diagnostics,
): Pick<ToolEnd, "status" | "output" | "error" | "metadata"> {
  const { detail, result } = parts;
  const fields = { ...parseToolResult(result), ...parseToolResult(detail) };
  const exitCode = step.kind === "shell" && typeof fields.exitCode === "number" ? fields.exitCode : undefined;
  const reportsFailure = !!exitCode || fields.isError === true || (step.kind !== "mcp" && fields.success === false);
  return {
    status: parseFailure(result) ?? (reportsFailure ? "error" : "ok"),
    output: parseToolOutput(step, parts, diagnostics),
    error: firstText([result], "error_message") ?? (exitCode ? `Exit code ${exitCode}` : undefined),
    metadata: { exit_code: exitCode },
  };
}

function parseToolOutput(
  { kind }: RunStep,
  { detail, result }: StepHooks,
  diagnostics: Diagnostics,
): Content | undefined {
  const raw = detail?.payload.result_json ?? result?.payload.tool_output;
  const whole = typeof raw === "object" && raw !== null ? JSON.stringify(raw) : asText(raw);
  if (kind === "mcp")
    return parseMcpContent({ ...parseToolResult(result), ...parseToolResult(detail) }, diagnostics) ?? whole;
  if (kind !== "shell") return whole;
  const { output, stdout, stderr } = parseToolResult(result);
  const streams = [output, stdout, stderr].filter((stream) => typeof stream === "string");
  return firstText([detail], "output") ?? (streams.length > 0 ? streams.filter(Boolean).join("\n") : whole);
}
