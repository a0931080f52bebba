import { SemanticConventions as Names } from "@arizeai/openinference-semantic-conventions";
import { calculateCost } from "../cost.ts";
import type { Action, Compaction, Content, ModelUse, Turn, TurnStart } from "../events.ts";
import type { Policy } from "../privacy/policy.ts";
import type { Attributes, SpanMetadata } from "../span.ts";
import { isVisible } from "../summary.ts";
import { contentMetadata, contentToText, extractTypedText } from "./content.ts";
import { addMessages } from "./messages.ts";
import type { EventStep, ModelStep, Step, SubagentStep, ToolStep, TurnStep } from "./steps.ts";
import { NAME_LENGTH, NO_PROMPT, truncateToLine } from "./truncate.ts";

/** The fields of a span that depend on its kind. `renderSpan` adds the rest. */
export interface SpanDescription {
  name: string;
  kind: string;
  /** Text, or data to be shown as JSON. */
  input?: unknown;
  output?: unknown;
  attributes: Attributes;
  metadata: SpanMetadata;
  failure?: { type: string; message: string };
  /** The outcome is unknown, so the status is UNSET. */
  inconclusive?: boolean;
}

export function describeStep(step: Step, turn: Turn, policy: Policy, agent: string): SpanDescription {
  switch (step.kind) {
    case "turn":
      return describeTurn(step, turn, policy, agent);
    case "subagent":
      return describeSubagent(step);
    case "tool":
      return describeTool(step);
    case "model":
      return describeModelCall(step, policy);
    case "event":
      return describeEvent(step);
  }
}

export function turnName(start: TurnStart | undefined): string {
  return truncateToLine(start?.label ?? extractTypedText(start?.prompt ?? ""), NAME_LENGTH) || NO_PROMPT;
}

function describeTurn({ opened, closed }: TurnStep, turn: Turn, policy: Policy, agent: string): SpanDescription {
  const prompt = opened?.prompt === undefined ? undefined : extractTypedText(opened.prompt);
  const name = turnName(opened);
  const origin = opened?.origin ?? "user";
  return {
    name,
    kind: "AGENT",
    input: prompt,
    output: closed?.answer,
    attributes: {
      session_label: truncateToLine(turn.sessionLabel ?? name, NAME_LENGTH),
      [Names.TAG_TAGS]: [agent, ...policy.tags, ...(origin === "none" ? ["no-turn"] : [])],
    },
    metadata: {
      ...opened?.metadata,
      ...closed?.metadata,
      ...contentMetadata(opened?.prompt),
      outcome: closed?.outcome,
      origin,
      session_title: !turn.untitled && isVisible(turn.sessionLabel) ? turn.sessionLabel : undefined,
      cwd: turn.cwd,
      agent_version: turn.agentVersion,
      git: turn.git,
    },
    failure:
      closed?.outcome === "error" ? { type: "TurnError", message: closed.error ?? "The turn failed" } : undefined,
  };
}

function describeSubagent({ opened, closed }: SubagentStep): SpanDescription {
  const outcome = closed?.outcome ?? "unfinished";
  return {
    name: `subagent:${opened?.subagentType}`,
    kind: "AGENT",
    input: optionalText(opened?.task),
    output: optionalText(closed?.result),
    attributes: { [Names.AGENT_NAME]: opened?.subagentType },
    metadata: {
      ...opened?.metadata,
      ...closed?.metadata,
      outcome,
      background: opened?.background || undefined,
      tool_name: opened?.toolName,
      tool_call_id: opened?.callId,
    },
    failure:
      outcome === "error" ? { type: "SubagentError", message: closed?.error ?? "The subagent failed" } : undefined,
    inconclusive: outcome === "unfinished",
  };
}

const FAILURE_TYPES = { error: "ToolError", denied: "PermissionDenied", interrupted: "Interrupted" };

function describeTool({ opened, closed }: ToolStep): SpanDescription {
  const { action } = opened;
  const output = optionalText(closed?.output);
  const failureType = closed && closed.status !== "ok" ? FAILURE_TYPES[closed.status] : undefined;
  return {
    name: toolSpanName(action, opened.name),
    kind: "TOOL",
    input: opened.input,
    output: output ?? closed?.error,
    attributes: { [Names.TOOL_NAME]: opened.name, "tool.id": opened.callId },
    metadata: {
      ...opened.metadata,
      ...closed?.metadata,
      ...contentMetadata(closed?.output),
      status: closed?.status ?? "unfinished",
      ...(action.kind === "shell" && { command: action.command }),
      ...(action.kind === "mcp" && action.server !== undefined && { server: action.server }),
      ...("path" in action && action.path !== undefined && { path: action.path }),
    },
    failure: failureType ? { type: failureType, message: closed?.error || output || failureType } : undefined,
    inconclusive: !closed,
  };
}

function toolSpanName(action: Action, name: string): string {
  if (action.kind === "shell") return "shell";
  if (action.kind === "mcp") return `mcp:${action.tool}`;
  const file = action.kind === "edit" && action.path?.split(/[/\\]/).at(-1);
  return file ? `edit:${file}` : `tool:${name}`;
}

function describeModelCall({ opened: call, inputs }: ModelStep, policy: Policy): SpanDescription {
  const { attributes, metadata } = describeModelUse(call, call.at);
  addMessages(attributes, inputs, call, policy);
  const hidden = (side: string) => policy.hide.some((flag) => flag === `${side}_MESSAGES` || flag === `${side}_TEXT`);
  const newest = inputs.at(-1);
  return {
    name: call.usageOnly ? "usage" : "response",
    kind: "LLM",
    input: newest?.role === "user" && !hidden("INPUT") ? extractTypedText(newest.content) : undefined,
    output: hidden("OUTPUT") ? undefined : optionalText(call.output),
    attributes,
    metadata: { ...call.metadata, ...contentMetadata(call.output), ...metadata },
    failure: call.error === undefined ? undefined : { type: "ModelError", message: call.error },
  };
}

function describeEvent({ opened: event }: EventStep): SpanDescription {
  if (event.type === "compaction") return describeCompaction(event);
  const name = { thinking: "thinking", session_start: "session", session_end: "session.end" }[event.type];
  const output = event.type === "thinking" ? event.text : undefined;
  return { name, kind: "CHAIN", output, attributes: {}, metadata: { ...event.metadata } };
}

function describeCompaction(event: Compaction): SpanDescription {
  const use = event.usage && describeModelUse(event, event.at);
  return {
    name: "compaction",
    kind: use ? "LLM" : "CHAIN",
    output: event.summary,
    attributes: use?.attributes ?? {},
    metadata: { ...event.metadata, ...use?.metadata, trigger: event.trigger, context_tokens: event.contextTokens },
  };
}

function describeModelUse(use: ModelUse, at: number): Pick<SpanDescription, "attributes" | "metadata"> {
  const { input, output, cacheRead, cacheWrite, cacheWrite1h, reasoning } = use.usage ?? {};
  const cost = calculateCost(use, at);
  return {
    attributes: {
      [Names.LLM_MODEL_NAME]: use.model,
      [Names.LLM_PROVIDER]: use.provider,
      [Names.LLM_TOKEN_COUNT_PROMPT]: input,
      [Names.LLM_TOKEN_COUNT_COMPLETION]: output,
      [Names.LLM_TOKEN_COUNT_TOTAL]: input === undefined || output === undefined ? undefined : input + output,
      [Names.LLM_TOKEN_COUNT_PROMPT_DETAILS_CACHE_READ]: cacheRead,
      [Names.LLM_TOKEN_COUNT_PROMPT_DETAILS_CACHE_WRITE]: cacheWrite,
      [Names.LLM_TOKEN_COUNT_COMPLETION_DETAILS_REASONING]: reasoning,
    },
    // Phoenix would bill a one-hour detail key on top of the cache writes that include it, so it stays in metadata.
    metadata: {
      cost: cost?.dollars,
      cost_approximate: cost?.approximate,
      cache_write_1h_tokens: cacheWrite1h,
      fast: use.fast || undefined,
      tokens_approximate: use.usage?.approximate || undefined,
      tokens_summed: use.usage?.summed || undefined,
    },
  };
}

function optionalText(content: Content | undefined): string | undefined {
  return content === undefined ? undefined : contentToText(content);
}
