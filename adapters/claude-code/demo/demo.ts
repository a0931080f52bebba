import { randomUUID } from "node:crypto";
import { join } from "node:path";
import type { JsonObject } from "../../../src/core/json.ts";
import type { DemoConversation } from "../../api.ts";
import { DEMO_FOLDER, DEMO_TURNS, type DemoCall, type DemoTool } from "./scenario.ts";

const PAUSE_BETWEEN_TURNS_MS = 24_000;

/**
 * A demo session while it is written. Times count from its start, and are shifted at the end so that it finishes at
 * `now`.
 */
interface DemoSession {
  session: string;
  folder: string;
  clock: number;
  promptId: string;
  threads: DemoThread[];
  hooks: DemoConversation["hooks"];
  files: DemoConversation["files"];
}

interface DemoThread {
  path: string;
  model: string;
  agentId?: string;
  /** Tokens that the prompt cache holds, and those that the next call adds to it. */
  cached: number;
  uncached: number;
  records: { at: number; fields: JsonObject }[];
}

/** Writes the scenario as Claude Code would record it: the main transcript, a subagent's, and the hook events. */
export function demoConversation(now: number, folder: string): DemoConversation {
  const session = randomUUID();
  const path = join(folder, `${session}.jsonl`);
  const main: DemoThread = { path, model: "claude-sonnet-4-6", cached: 14_820, uncached: 5260, records: [] };
  const demo: DemoSession = { session, folder, clock: 0, promptId: "", threads: [main], hooks: [], files: {} };
  addHook(demo, "SessionStart", { source: "startup", model: main.model });
  for (const [index, { prompt, calls }] of DEMO_TURNS.entries()) {
    demo.clock += index === 0 ? 50 : PAUSE_BETWEEN_TURNS_MS;
    demo.promptId = randomUUID();
    const startedAt = demo.clock;
    addHook(demo, "UserPromptSubmit", { prompt });
    writeUserRecord(demo, main, prompt, { turnOrigin: "human", turnPromptId: demo.promptId });
    for (const call of calls) writeModelCall(demo, main, call);
    addHook(demo, "Stop", { stop_hook_active: false, last_assistant_message: calls.at(-1)?.text });
    writeRecord(demo, main, { type: "system", subtype: "turn_duration", durationMs: demo.clock - startedAt });
  }
  addHook(demo, "SessionEnd", { reason: "prompt_input_exit" });

  const began = now - demo.clock;
  for (const { path, records } of demo.threads) {
    const lines = records.map(({ at, fields }) => ({ ...fields, timestamp: new Date(began + at).toISOString() }));
    demo.files[path] = lines.map((line) => `${JSON.stringify(line)}\n`).join("");
  }
  return { files: demo.files, hooks: demo.hooks.map((event) => ({ ...event, at: began + event.at })) };
}

function writeModelCall(
  demo: DemoSession,
  thread: DemoThread,
  { durationMs, outputTokens, thinking, text, tool }: DemoCall,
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
    demo.clock += Math.round(durationMs / blocks.length);
    const stop_reason = tool ? "tool_use" : "end_turn";
    writeRecord(demo, thread, { type: "assistant", requestId, message: { ...message, content: [block], stop_reason } });
  }
  thread.cached += thread.uncached;
  thread.uncached = outputTokens + (tool ? writeToolResult(demo, thread, callId, tool).length : 0);
}

function writeToolResult(demo: DemoSession, thread: DemoThread, callId: string, tool: DemoTool): string {
  const agentId = tool.calls && writeSubagent(demo, callId, tool, tool.calls);
  const content = tool.result ?? tool.calls?.at(-1)?.text ?? "";
  demo.clock += tool.durationMs ?? 20;
  const result = { type: "tool_result", tool_use_id: callId, content, is_error: tool.failed ?? false };
  writeUserRecord(demo, thread, [result], agentId ? { toolUseResult: { status: "completed", agentId } } : {});
  return content;
}

function writeSubagent(demo: DemoSession, toolUseId: string, { input }: DemoTool, calls: DemoCall[]): string {
  const agentId = `a${randomUUID().replaceAll("-", "").slice(0, 16)}`;
  const base = join(demo.folder, demo.session, "subagents", `agent-${agentId}`);
  const path = `${base}.jsonl`;
  const thread: DemoThread = { path, model: "claude-haiku-4-5", agentId, cached: 0, uncached: 6140, records: [] };
  demo.threads.push(thread);
  const meta = { agentType: input.subagent_type, description: input.description, toolUseId };
  demo.files[`${base}.meta.json`] = JSON.stringify(meta);
  demo.clock += 20;
  writeUserRecord(demo, thread, input.prompt, {});
  for (const call of calls) writeModelCall(demo, thread, call);
  return agentId;
}

function writeUserRecord(demo: DemoSession, thread: DemoThread, content: unknown, fields: JsonObject): void {
  writeRecord(demo, thread, {
    type: "user",
    promptId: demo.promptId,
    message: { role: "user", content },
    ...fields,
  });
}

function writeRecord({ session, clock }: DemoSession, { agentId, records }: DemoThread, fields: JsonObject): void {
  const identity = {
    uuid: randomUUID(),
    parentUuid: records.at(-1)?.fields.uuid ?? null,
    isSidechain: !!agentId,
    agentId,
  };
  records.push({
    at: clock,
    fields: { ...identity, ...fields, sessionId: session, cwd: DEMO_FOLDER, version: "2.1.353" },
  });
}

function addHook({ session, threads, promptId, clock, hooks }: DemoSession, event: string, fields: JsonObject): void {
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
