import type { Metadata, TurnHeader, Usage } from "../../../src/core/events.ts";
import { digest } from "../../../src/core/ids.ts";
import { asAmount, asArray, asText, isObject, type JsonObject } from "../../../src/core/json.ts";
import type { HookEvent } from "../../api.ts";
import { nativePath, pathSegments } from "../paths.ts";
import { type EventName, eventNamed } from "./event-names.ts";

/** The second copy of a thought has `-<step>-<4 characters>` after the turn's id. */
const ROUTED_SUFFIX = /-\d+-[a-z\d]{4}$/i;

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

export interface Hook {
  id: string;
  at: number;
  name: EventName;
  payload: JsonObject;
  conversation: string | undefined;
  /** The turn's id. Absent where Cursor sends none, or the conversation's id in its place. */
  generation: string | undefined;
  /** The copy of a thought that names the model behind Auto. */
  routed: boolean;
  /** Kept by `markOf`. */
  mark?: string;
}

export function parseHook({ id, at, name: registered, payload }: HookEvent): Hook | undefined {
  const name = eventNamed(asText(payload.hookEventName) ?? registered);
  if (!name) return undefined;
  const conversation = parseConversationId(payload);
  const given = asText(payload.generation_id);
  const generation = name === "afterAgentThought" ? given?.replace(ROUTED_SUFFIX, "") : given;
  return {
    id,
    // A file's time can be a hair below the millisecond that it was given.
    at: Math.round(at),
    name,
    payload,
    conversation,
    generation: generation === conversation ? undefined : generation,
    routed: generation !== given,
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

/** The same for every delivery of one event. */
export function markOf(hook: Hook): string {
  const { name, payload, conversation } = hook;
  const own = () => Object.fromEntries(Object.entries(payload).filter(([field]) => !COMMON_FIELDS.has(field)));
  hook.mark ??= fingerprint([name, conversation, payload.generation_id, own()]);
  return hook.mark;
}

/** A digest that does not depend on the order of keys. */
export function fingerprint(value: unknown): string {
  const sorted = (_: string, item: unknown) =>
    isObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item;
  return digest(JSON.stringify([value], sorted));
}

/** Tells apart the windows and programs that write to one buffer. A subagent shares its parent's. */
export function workspaceOf({ payload }: Hook): string {
  return fingerprint([payload.workspace_roots, payload.cursor_version]);
}

export function parseWorkspaceRoot({ payload }: Pick<Hook, "payload">): string | undefined {
  const root = asText(asArray(payload.workspace_roots)[0]);
  return root && nativePath(root);
}

/** The CLI's versions are dates. */
export function isFromCli({ payload }: Hook): boolean {
  return /^\d{4}\./.test(asText(payload.cursor_version) ?? "");
}

export function durationOf(hook: Hook | undefined): number | undefined {
  return asAmount(hook?.payload.duration) ?? asAmount(hook?.payload.duration_ms);
}

export function usageOf({ payload }: Hook): Usage | undefined {
  const input = asAmount(payload.input_tokens);
  const output = asAmount(payload.output_tokens);
  if (input === undefined && output === undefined) return undefined;
  const cacheRead = asAmount(payload.cache_read_tokens);
  const cacheWrite = asAmount(payload.cache_write_tokens);
  return { input, output, cacheRead, cacheWrite, summed: true };
}

/** The events' own fields. Where several have one, the last wins. */
export function ownFields(...hooks: (Hook | undefined)[]): Metadata {
  const fields = hooks.flatMap((hook) => Object.entries(hook?.payload ?? {}));
  return Object.fromEntries(
    fields.filter(
      ([name, value]) => !COMMON_FIELDS.has(name) && !SHOWN_FIELDS.has(name) && value !== null && value !== "",
    ),
  );
}

export function firstText(hooks: (Hook | undefined)[], field: string): string | undefined {
  return hooks.map((hook) => asText(hook?.payload[field])).find(Boolean);
}

export function surroundingsOf(hooks: Hook[]): Pick<TurnHeader, "cwd" | "user" | "agentVersion"> {
  return {
    cwd: hooks.map(parseWorkspaceRoot).find(Boolean),
    user: firstText(hooks, "user_email"),
    agentVersion: firstText(hooks, "cursor_version"),
  };
}
