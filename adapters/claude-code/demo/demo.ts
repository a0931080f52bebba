import { randomUUID } from "node:crypto";
import { join } from "node:path";
import type { JsonObject } from "../../../src/core/json.ts";
import type { DemoConversation } from "../../api.ts";
import { DEMO_FOLDER, DEMO_TURNS, type DemoCall, type DemoTool } from "./scenario.ts";

const PAUSE_BETWEEN_TURNS_MS = 24_000;

/** A session as it is being written. Times count from its start until the whole is moved to end at `now`. */
interface DemoTranscript {
  session: string;
  folder: string;
  clock: number;
  promptId: string;
  threads: Thread[];
  hooks: DemoConversation["hooks"];
  files: DemoConversation["files"];
}

interface Thread {
  path: string;
  model: string;
  agentId?: string;
  /** Tokens that the prompt cache holds, and those that the next call adds to it. */
  cached: number;
  uncached: number;
  records: { at: number; fields: JsonObject }[];
}

/** The script as Claude Code would have recorded it: a transcript, a subagent's, and the hook events. */
export function demoConversation(now: number, folder: string): DemoConversation {
  const session = randomUUID();
  const path = join(folder, `${session}.jsonl`);
  const main: Thread = { path, model: "claude-sonnet-4-6", cached: 14_820, uncached: 5260, records: [] };
  const recording: DemoTranscript = { session, folder, clock: 0, promptId: "", threads: [main], hooks: [], files: {} };
  hook(recording, "SessionStart", { source: "startup", model: main.model });
  for (const [index, { prompt, calls }] of DEMO_TURNS.entries()) {
    recording.clock += index === 0 ? 50 : PAUSE_BETWEEN_TURNS_MS;
    recording.promptId = randomUUID();
    const startedAt = recording.clock;
    hook(recording, "UserPromptSubmit", { prompt });
    writeUser(recording, main, prompt, { turnOrigin: "human", turnPromptId: recording.promptId });
    for (const call of calls) play(recording, main, call);
    hook(recording, "Stop", { stop_hook_active: false, last_assistant_message: calls.at(-1)?.text });
    write(recording, main, { type: "system", subtype: "turn_duration", durationMs: recording.clock - startedAt });
  }
  hook(recording, "SessionEnd", { reason: "prompt_input_exit" });

  const began = now - recording.clock;
  for (const { path, records } of recording.threads) {
    const lines = records.map(({ at, fields }) => ({ ...fields, timestamp: new Date(began + at).toISOString() }));
    recording.files[path] = lines.map((line) => `${JSON.stringify(line)}\n`).join("");
  }
  return { files: recording.files, hooks: recording.hooks.map((event) => ({ ...event, at: began + event.at })) };
}

function play(
  recording: DemoTranscript,
  thread: Thread,
  { takes, outputTokens, thinking, text, tool }: DemoCall,
): void {
  const callId = newId("toolu");
  const blocks = [
    ...(thinking ? [{ type: "thinking", thinking }] : []),
    ...(text ? [{ type: "text", text }] : []),
    ...(tool ? [{ type: "tool_use", id: callId, name: tool.name, input: tool.input }] : []),
  ];
  const usage = {
    input_tokens: 4,
    output_tokens: outputTokens,
    cache_read_input_tokens: thread.cached,
    cache_creation_input_tokens: thread.uncached,
    cache_creation: { ephemeral_5m_input_tokens: thread.uncached, ephemeral_1h_input_tokens: 0 },
  };
  const message = { id: newId("msg"), role: "assistant", model: thread.model, usage };
  const requestId = newId("req");
  for (const block of blocks) {
    recording.clock += Math.round(takes / blocks.length);
    const stop_reason = tool ? "tool_use" : "end_turn";
    write(recording, thread, { type: "assistant", requestId, message: { ...message, content: [block], stop_reason } });
  }
  thread.cached += thread.uncached;
  thread.uncached = outputTokens + (tool ? use(recording, thread, callId, tool).length : 0);
}

function use(recording: DemoTranscript, thread: Thread, callId: string, tool: DemoTool): string {
  const agentId = tool.calls && delegate(recording, callId, tool, tool.calls);
  const content = tool.result ?? tool.calls?.at(-1)?.text ?? "";
  recording.clock += tool.takes ?? 20;
  const result = { type: "tool_result", tool_use_id: callId, content, is_error: tool.failed ?? false };
  writeUser(recording, thread, [result], agentId ? { toolUseResult: { status: "completed", agentId } } : {});
  return content;
}

function delegate(recording: DemoTranscript, toolUseId: string, { input }: DemoTool, calls: DemoCall[]): string {
  const agentId = `a${randomUUID().replaceAll("-", "").slice(0, 16)}`;
  const base = join(recording.folder, recording.session, "subagents", `agent-${agentId}`);
  const path = `${base}.jsonl`;
  const thread: Thread = { path, model: "claude-haiku-4-5", agentId, cached: 0, uncached: 6140, records: [] };
  recording.threads.push(thread);
  const meta = { agentType: input.subagent_type, description: input.description, toolUseId };
  recording.files[`${base}.meta.json`] = JSON.stringify(meta);
  recording.clock += 20;
  writeUser(recording, thread, input.prompt, {});
  for (const call of calls) play(recording, thread, call);
  return agentId;
}

function writeUser(recording: DemoTranscript, thread: Thread, content: unknown, fields: JsonObject): void {
  write(recording, thread, {
    type: "user",
    promptId: recording.promptId,
    message: { role: "user", content },
    ...fields,
  });
}

function write({ session, clock }: DemoTranscript, { agentId, records }: Thread, fields: JsonObject): void {
  const place = {
    uuid: randomUUID(),
    parentUuid: records.at(-1)?.fields.uuid ?? null,
    isSidechain: !!agentId,
    agentId,
  };
  records.push({
    at: clock,
    fields: { ...place, ...fields, sessionId: session, cwd: DEMO_FOLDER, version: "2.1.353" },
  });
}

function hook({ session, threads, promptId, clock, hooks }: DemoTranscript, event: string, fields: JsonObject): void {
  const common = {
    session_id: session,
    transcript_path: threads[0]?.path,
    cwd: DEMO_FOLDER,
    prompt_id: promptId || undefined,
  };
  hooks.push({ at: clock, event, payload: { ...common, hook_event_name: event, ...fields } });
}

function newId(prefix: string): string {
  return `${prefix}_${randomUUID().replaceAll("-", "").slice(0, 24)}`;
}
