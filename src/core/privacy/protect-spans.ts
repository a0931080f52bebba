import { asArray, asObject, isObject, type JsonObject } from "../json.ts";
import { metadataOf, type Span, textAttribute, withSessionLabel } from "../span.ts";
import { NAME_LENGTH, NO_PROMPT, truncateToLine } from "../spans/truncate.ts";
import { isVisible } from "../summary.ts";
import { buildFieldMasks, type FieldMasks, hidesContent, isStructuralField } from "./field-masks.ts";
import type { Policy } from "./policy.ts";
import { protectMessages } from "./protect-messages.ts";
import { createScrubber, type Scrubber } from "./scrub.ts";
import { SpanEditor } from "./span-editor.ts";

/** What a span records. A `command` was run under `cai span`. */
type Role = "turn" | "subagent" | "shell" | "tool" | "command" | "model" | "thinking" | "compaction" | "session";

const FILES = ["attachments", "unknown_blocks"];

/** The text fields of `metadata` that cai writes itself. Any other is the agent's, and may repeat what is hidden. */
const OWN_METADATA: Partial<Record<Role, string[]>> = {
  turn: ["outcome", "origin", "cwd", "agent_version", "git", "session_title", ...FILES],
  subagent: ["outcome", "tool_name", "tool_call_id"],
  shell: ["status", "command", ...FILES],
  tool: ["status", "server", "path", ...FILES],
  command: ["status", "command", "outcome", "cwd", ...FILES],
  model: FILES,
  compaction: ["trigger"],
};

/** Written by cai from its own values, so neither a skip nor a pattern applies. */
const FIXED_METADATA = /^(outcome|origin|status|background|cost(_approximate)?|(context|cache_write_1h)_tokens)$/;
const NAMING_ATTRIBUTES = ["user.id", "agent.name", "tool.name", "tool.id", "llm.model_name", "llm.provider"];

export interface SpanChange {
  spanId: string;
  /** `hidden` if a hide setting removed a part of the span, `redacted` if only a rule, a pattern or a skip matched. */
  kind: "hidden" | "redacted";
  /** The fields and attributes that changed, by name. */
  fields: string[];
}

export interface ProtectedSpans {
  /** In the order given. A span that did not change is the same object. */
  spans: Span[];
  changes: SpanChange[];
}

export interface ProtectOptions {
  /** By default, one made from the policy alone. */
  scrubber?: Scrubber;
  /** Replaces the session's label, which repeats the prompt of a turn that may have a stricter policy. */
  sessionLabel?: string;
}

/**
 * Applies a policy to the stored spans of one turn, with the result that `protectTurn` gives before spans are made.
 * Applying it again changes nothing. It cannot bring back what was removed. `policy.off` is left to the caller, and
 * the project, the tags, the user's name and the size limits stay as they were.
 */
export function protectSpans(stored: Span[], policy: Policy, options: ProtectOptions = {}): ProtectedSpans {
  const rules = { policy, masks: buildFieldMasks(policy), scrub: options.scrubber ?? createScrubber(policy) };
  const changes: SpanChange[] = [];
  const spans = stored.map((original) => {
    const editor = new SpanEditor(original, rules);
    protectSpan(editor, stored, options.sessionLabel);
    const fields = listChangedFields(original, editor.span);
    if (fields.length === 0) return original;
    changes.push({ spanId: original.context.span_id, kind: editor.hasHidden ? "hidden" : "redacted", fields });
    return editor.span;
  });
  return { spans, changes };
}

function protectSpan(editor: SpanEditor, turn: Span[], sessionLabel: string | undefined): void {
  const { original, span, rules } = editor;
  const { masks, policy } = rules;
  const role = findRole(original);
  const outputMask = findOutputMask(original, masks);
  let inputMask = { turn: masks.prompt, subagent: masks.task }[role as string];
  const isBareCommand = role !== "tool" && !/^[[{]\s*"/.test(textAttribute(original, "input.value") ?? "");
  if (isCall(role)) inputMask = isBareCommand ? masks.command : masks.toolInput;
  if (role === "model") {
    inputMask = isInSubagent(original, turn) ? masks.task : masks.prompt;
    for (const [side, flag] of [
      ["input", "INPUT"],
      ["output", "OUTPUT"],
    ]) {
      if (policy.hide.some((hidden) => hidden === `${flag}_MESSAGES` || hidden === `${flag}_TEXT`))
        editor.remove(`${side}.value`, `${side}.mime_type`);
    }
  }
  if (masks.user) editor.remove("user.id");
  for (const name of NAMING_ATTRIBUTES) editor.protectAttribute(name);
  editor.protectValue("input", inputMask);
  editor.protectValue("output", outputMask);
  if (span.span_kind === "LLM") {
    const toolResult = (id?: string, text?: string) => findResultMask(turn, id, text, masks);
    protectMessages(editor, { user: role === "model" ? inputMask : masks.prompt, toolResult }, turn);
  }
  protectMetadata(editor, role, role === "turn" || role === "command" ? masks.prompt : outputMask);
  protectFailure(editor, masks.error ?? (isCall(role) ? outputMask : undefined));
  span.name = protectName(editor, role);
  protectLabel(editor, role, sessionLabel);
}

function findRole(span: Span): Role {
  const { command, origin, status } = metadataOf(span);
  if (span.parent_id === null) return origin === undefined && command !== undefined ? "command" : "turn";
  if (span.span_kind === "TOOL" && span.name === "shell") return "shell";
  if (span.span_kind === "TOOL" && /^(tool|edit|mcp):/.test(span.name)) return "tool";
  if (status !== undefined && command !== undefined) return "command";
  if (span.span_kind === "AGENT") return "subagent";
  if (span.name === "thinking" || span.name === "compaction") return span.name;
  return { LLM: "model" as const, TOOL: "tool" as const }[span.span_kind] ?? "session";
}

function isCall(role: Role): boolean {
  return role === "shell" || role === "tool" || role === "command";
}

/** While a turn runs, its root and its subagents have no span yet. A call may then be in either. */
function isInSubagent(span: Span, turn: Span[]): boolean {
  return !turn.some((root) => root.parent_id === null && root.context.span_id === span.parent_id);
}

function findOutputMask(span: Span, masks: FieldMasks): string | undefined {
  const role = findRole(span);
  if (role === "thinking") return masks.thinking;
  if (role === "compaction") return masks.summary;
  if (role === "subagent") return masks.answer ?? masks.toolOutput;
  if (!isCall(role)) return masks.answer;
  const mask = role === "tool" ? masks.toolOutput : masks.shellOutput;
  return mask ?? (span.status_code === "ERROR" ? masks.error : undefined);
}

/** A result that the model was given is hidden as in the span that produced it, or, without one, by any such mask. */
function findResultMask(turn: Span[], id: string | undefined, text: string | undefined, masks: FieldMasks) {
  const strictest = masks.shellOutput ?? masks.error ?? masks.answer;
  if (!strictest) return undefined;
  const calls = turn.filter((span) => span.span_kind === "TOOL" || findRole(span) === "subagent");
  const call =
    calls.find((span) => id && id === (span.attributes["tool.id"] ?? metadataOf(span).tool_call_id)) ??
    calls.find((span) => text !== undefined && text === (span.attributes["output.value"] ?? span.status_message));
  if (!call) return strictest;
  const isOnlyAnError = call.status_code === "ERROR" && call.attributes["output.value"] === undefined;
  return isOnlyAnError ? masks.error : findOutputMask(call, masks);
}

/** `filesMask` is the mask of the content whose files the metadata lists. */
function protectMetadata(editor: SpanEditor, role: Role, filesMask: string | undefined): void {
  const { masks, policy, scrub } = editor.rules;
  const fieldMasks: Record<string, string | undefined> = masks;
  const result: JsonObject = {};
  const agentFields: JsonObject = {};
  for (const [name, value] of Object.entries(metadataOf(editor.original))) {
    const isOwn = OWN_METADATA[role]?.includes(name) && (name !== "attachments" || isOwnFileList(value));
    const isDropped = isOwn
      ? filesMask && FILES.includes(name)
      : hidesContent(policy) && !isStructuralField([name, value]);
    if (isDropped) editor.hasHidden = true;
    else if (FIXED_METADATA.test(name) && (isOwn || typeof value !== "string")) result[name] = value;
    else if (isOwn) result[name] = protectOwnField(editor, value, fieldMasks[name]);
    else agentFields[name] = value;
  }
  Object.assign(result, asObject(scrub.value(agentFields)));
  if (Object.keys(result).length > 0) editor.span.attributes.metadata = result;
  else delete editor.span.attributes.metadata;
}

/** Cursor's payloads have a field of the same name, with other fields in it. */
function isOwnFileList(value: unknown): boolean {
  const fields = asArray(value).flatMap((item) => Object.keys(asObject(item)));
  return fields.length > 0 && fields.every((name) => /^(name|type|url|size|sha256)$/.test(name));
}

/** In git facts and lists of files, only the names come from outside. Sizes and hashes are cai's own. */
function protectOwnField(editor: SpanEditor, value: unknown, mask: string | undefined): unknown {
  if (typeof value === "string") return editor.protect(value, mask);
  if (Array.isArray(value)) return value.map((item) => protectOwnField(editor, item, mask));
  if (!isObject(value)) return value;
  const fields = Object.entries(value).map(([name, field]) => {
    const isName = /^(repo|branch|name|type|url)$/.test(name);
    return [name, isName ? protectOwnField(editor, field, mask) : field];
  });
  return Object.fromEntries(fields);
}

function protectFailure(editor: SpanEditor, mask: string | undefined): void {
  const { span, original } = editor;
  if (original.status_message === undefined) return;
  // A failure that came with no text has a stock message.
  const stock = /^(The (turn|subagent) failed|ToolError|PermissionDenied|Interrupted)$/.test(original.status_message);
  if (stock && !(span.span_kind === "TOOL" && span.attributes["output.value"])) return;
  const message = editor.protect(original.status_message, mask);
  span.status_message = message;
  span.events = original.events?.map((event) => ({
    ...event,
    attributes: { ...event.attributes, "exception.message": message },
  }));
}

/** A name is made again from the value that it was cut from, since a secret that was cut no longer matches. */
function protectName(editor: SpanEditor, role: Role): string {
  const { original, span, rules } = editor;
  if (role === "turn") {
    const [before, after] = [original, span].map((root) => textAttribute(root, "input.value"));
    if (after !== undefined && original.name === (truncateToLine(before ?? "", NAME_LENGTH) || NO_PROMPT))
      return truncateToLine(after, NAME_LENGTH) || NO_PROMPT;
    if (original.name === NO_PROMPT) return NO_PROMPT;
    return protectLine(editor, original.name, metadataOf(original).origin === "none" ? undefined : rules.masks.prompt);
  }
  if (role === "command") return editor.protect(original.name);
  const [, kind, rest] = /^(tool|edit|mcp|subagent):(.*)$/s.exec(original.name) ?? [];
  if (rest === undefined) return original.name;
  const { path } = metadataOf(span);
  const isFromPath = kind === "edit" && path !== undefined && path !== metadataOf(original).path;
  return `${kind}:${isFromPath ? path.split(/[/\\]/).at(-1) : editor.protect(rest)}`;
}

function protectLabel(editor: SpanEditor, role: Role, replacement: string | undefined): void {
  const { original, span, rules } = editor;
  const label = textAttribute(original, "session_label");
  if (label === undefined) return;
  span.attributes.session_label =
    label === original.name
      ? span.name
      : protectLine(editor, replacement ?? label, role === "turn" ? rules.masks.prompt : undefined);
  const result = textAttribute(span, "session_label") ?? "";
  if (replacement !== undefined || !isVisible(result)) span.attributes = withSessionLabel(span, result);
}

function protectLine(editor: SpanEditor, line: string, mask: string | undefined): string {
  const result = editor.protect(line, mask);
  return result === line ? line : truncateToLine(result, NAME_LENGTH);
}

function listChangedFields(before: Span, after: Span): string[] {
  const flatten = ({ name, status_message, attributes: { metadata, ...attributes } }: Span): JsonObject => {
    const fields = Object.entries(asObject(metadata)).sort(([a], [b]) => (a < b ? -1 : 1));
    return { ...attributes, name, status_message, metadata: JSON.stringify(fields) };
  };
  const [old, current] = [flatten(before), flatten(after)];
  return Object.keys({ ...old, ...current }).filter((name) => old[name] !== current[name]);
}
