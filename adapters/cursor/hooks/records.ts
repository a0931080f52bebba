import type { Metadata, TurnHeader, Usage } from "../../../src/core/events.ts";
import { digest } from "../../../src/core/ids.ts";
import { asAmount, asArray, asText, isObject, type JsonObject } from "../../../src/core/json.ts";
import type { HookEvent } from "../../api.ts";
import { nativePath, pathSegments } from "../paths.ts";
import { type EventName, parseEventName } from "./event-names.ts";

/** Cursor sends each thought twice. The second copy's generation id ends in `-<step>-<4 characters>`. */
const AUTO_COPY_SUFFIX = /-\d+-[a-z\d]{4}$/i;

/** Fields that every event has. Two deliveries of one event can differ in them. */
const COMMON_FIELDS = new Set([
  ...["conversation_id", "generation_id", "session_id", "hook_event_name", "hookEventName", "cursor_version"],
  ...["workspace_roots", "user_email", "transcript_path", "model", "_timestamp"],
]);

/** Fields that become a span's input, output, error or token counts, and so are not repeated in its metadata. */
const SHOWN_FIELDS = new Set([
  ...["prompt", "text", "task", "summary", "command", "content", "edits", "file_path", "tool_name", "tool_input"],
  ...["tool_output", "output", "result_json", "error_message", "tool_use_id"],
  ...["input_tokens", "output_tokens", "cache_read_tokens", "cache_write_tokens"],
]);

/** A buffered hook event, with its name and ids normalized. */
export interface ParsedHook {
  id: string;
  at: number;
  name: EventName;
  payload: JsonObject;
  conversation: string | undefined;
  /** The turn's id. Absent where Cursor sends none, or the conversation's id in its place. */
  generation: string | undefined;
  /** It is the second copy of a thought, the only event that says which model the Auto setting chose. */
  namesAutoModel: boolean;
  /** The cached result of `eventHash`. */
  hash?: string;
}

export function parseHook({ id, at, name: registered, payload }: HookEvent): ParsedHook | undefined {
  const name = parseEventName(asText(payload.hookEventName) ?? registered);
  if (!name) return undefined;
  const conversation = parseConversationId(payload);
  const given = asText(payload.generation_id);
  const generation = name === "afterAgentThought" ? given?.replace(AUTO_COPY_SUFFIX, "") : given;
  return {
    id,
    // The time comes from a file's modification time, which can be a fraction below the millisecond that was set.
    at: Math.round(at),
    name,
    payload,
    conversation,
    generation: generation === conversation ? undefined : generation,
    namesAutoModel: generation !== given,
  };
}

export function parseConversationId(payload: JsonObject): string | undefined {
  const transcript = asText(payload.transcript_path);
  return (
    asText(payload.conversation_id) ??
    asText(payload.session_id) ??
    (transcript && /^(.+)\.jsonl$/.exec(pathSegments(transcript).at(-1) ?? "")?.[1])
  );
}

/** Identifies an event, and is the same each time Cursor delivers it. Span ids derive from it: do not change it. */
export function eventHash(hook: ParsedHook): string {
  const { name, payload, conversation } = hook;
  const own = () => Object.fromEntries(Object.entries(payload).filter(([field]) => !COMMON_FIELDS.has(field)));
  hook.hash ??= hashJson([name, conversation, payload.generation_id, own()]);
  return hook.hash;
}

/** A hash that does not depend on the order of object keys. */
export function hashJson(value: unknown): string {
  const sorted = (_: string, item: unknown) =>
    isObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item;
  return digest(JSON.stringify([value], sorted));
}

/** Identifies the IDE window or CLI that sent an event. A subagent has the same hash as its parent. */
export function workspaceHash({ payload }: ParsedHook): string {
  return hashJson([payload.workspace_roots, payload.cursor_version]);
}

export function parseWorkspaceRoots({ payload }: Pick<ParsedHook, "payload">): string[] {
  return asArray(payload.workspace_roots)
    .flatMap((root) => asText(root) ?? [])
    .map((root) => nativePath(root));
}

/** The CLI's version is a date, such as 2026.08.11, while the IDE's is a number such as 3.7. */
export function isFromCli({ payload }: ParsedHook): boolean {
  return /^\d{4}\./.test(asText(payload.cursor_version) ?? "");
}

export function parseDuration(hook: ParsedHook | undefined): number | undefined {
  return asAmount(hook?.payload.duration) ?? asAmount(hook?.payload.duration_ms);
}

export function parseUsage({ payload }: ParsedHook): Usage | undefined {
  const input = asAmount(payload.input_tokens);
  const output = asAmount(payload.output_tokens);
  if (input === undefined && output === undefined) return undefined;
  const cacheRead = asAmount(payload.cache_read_tokens);
  const cacheWrite = asAmount(payload.cache_write_tokens);
  return { input, output, cacheRead, cacheWrite, summed: true };
}

/** The payload fields that go to a span's metadata. Where several events have the same field, the last wins. */
export function metadataFields(...hooks: (ParsedHook | undefined)[]): Metadata {
  const fields = hooks.flatMap((hook) => Object.entries(hook?.payload ?? {}));
  return Object.fromEntries(
    fields.filter(
      ([name, value]) => !COMMON_FIELDS.has(name) && !SHOWN_FIELDS.has(name) && value !== null && value !== "",
    ),
  );
}

/** The first non-empty value of a payload field among the events. */
export function firstText(hooks: (ParsedHook | undefined)[], field: string): string | undefined {
  return hooks.map((hook) => asText(hook?.payload[field])).find(Boolean);
}

export function parseHeaderFields(hooks: ParsedHook[]): Pick<TurnHeader, "cwd" | "folders" | "user" | "agentVersion"> {
  const folders = [...new Set(hooks.flatMap(parseWorkspaceRoots))];
  return {
    cwd: folders[0],
    folders,
    user: firstText(hooks, "user_email"),
    agentVersion: firstText(hooks, "cursor_version"),
  };
}
