import { randomUUID } from "node:crypto";
import { Chat } from "../../adapters/cursor/chat.ts";
import { asked, ended, said } from "../../adapters/cursor/transcripts.ts";
import { bash, ClaudeLog, call, say, think } from "../../support/claude-log.ts";
import { type Sandbox, toJsonLines } from "../../support/sandbox.ts";

/** What is said and done in one turn: the agent thinks, runs a command, edits a file and answers. */
export type Script = Record<"prompt" | "thinking" | "command" | "output" | "path" | "answer" | "image", string>;

export interface Session {
  id: string;
  cwd: string;
  email: string;
  turns: Script[];
}

/** Writes a session's log where the agent keeps it, and returns the hook events that a live run would send. */
type Agent = (box: Sandbox, session: Session) => { event?: string; payload: object }[];

/** Gives each record a time, a second after the one before. */
function stamped(records: object[]): string {
  const start = Date.now() - 3_600_000;
  return toJsonLines(
    records.map((record, index) => ({ timestamp: new Date(start + index * 1000).toISOString(), ...record })),
  );
}

const claude_code: Agent = (box, { id, cwd, turns }) => {
  const log = new ClaudeLog({ modern: true, cwd }, id);
  for (const { prompt, thinking, command, output, path, answer, image } of turns) {
    const [run, edit] = [randomUUID(), randomUUID()];
    log
      .prompt([say(prompt), { type: "image", source: { type: "base64", media_type: "image/png", data: image } }])
      .reply([think(thinking), bash(run, command)])
      .result(run, output)
      .reply([call(edit, "Edit", { file_path: path, old_string: "a", new_string: "b" })])
      .result(edit)
      .answer(answer);
  }
  log.save(box);
  return [{ payload: log.payload(box, "Stop", { cwd, last_assistant_message: turns.at(-1).answer }) }];
};

const codex: Agent = (box, { id, cwd, turns }) => {
  const line = (type, payload) => ({ type, payload });
  const usage = () =>
    line("token_usage_record", { response_id: randomUUID(), usage: { input_tokens: 100, output_tokens: 10 } });
  const records = turns.flatMap(({ prompt, thinking, command, output, path, answer }) => {
    const [turn_id, run, edit] = [randomUUID(), randomUUID(), randomUUID()];
    const patch = `*** Begin Patch\n*** Update File: ${path}\n@@\n-a\n+b\n*** End Patch\n`;
    const input = JSON.stringify({ cmd: command, workdir: cwd });
    return [
      line("event_msg", { type: "task_started", turn_id }),
      line("turn_context", { cwd, model: "gpt-5.5" }),
      line("event_msg", { type: "item_completed", item: { type: "UserMessage", content: [{ text: prompt }] } }),
      line("response_item", { type: "reasoning", summary: [{ text: thinking }] }),
      line("response_item", { type: "function_call", name: "exec_command", call_id: run, arguments: input }),
      usage(),
      line("response_item", { type: "function_call_output", call_id: run, output }),
      line("response_item", { type: "custom_tool_call", name: "apply_patch", call_id: edit, input: patch }),
      usage(),
      line("response_item", { type: "custom_tool_call_output", call_id: edit, output: "Done" }),
      line("response_item", { type: "message", role: "assistant", content: [{ text: answer }] }),
      usage(),
      line("event_msg", { type: "task_complete", turn_id }),
    ];
  });
  const file = `.codex/sessions/2026/03/01/rollout-2026-03-01T09-00-00-${id}.jsonl`;
  const transcript_path = box.write(file, stamped([line("session_meta", { id, cwd }), ...records]));
  return [{ payload: { hook_event_name: "SessionEnd", session_id: id, transcript_path, cwd, reason: "other" } }];
};

const gemini: Agent = (box, { id, cwd, turns }) => {
  const reply = (fields) => ({
    id: randomUUID(),
    type: "gemini",
    model: "gemini-2.5-pro",
    tokens: { input: 100, output: 10 },
    ...fields,
  });
  const tool = (name, args, output) => [
    { id: randomUUID(), name, args, status: "success", result: [{ functionResponse: { response: { output } } }] },
  ];
  const records = turns.flatMap(({ prompt, thinking, command, output, path, answer }) => [
    { id: randomUUID(), type: "user", content: [{ text: prompt }] },
    reply({ thoughts: [{ description: thinking }], toolCalls: tool("run_shell_command", { command }, output) }),
    reply({ toolCalls: tool("replace", { file_path: path, old_string: "a", new_string: "b" }, "Done") }),
    reply({ content: answer }),
  ]);
  const header = { sessionId: id, projectHash: "h", startTime: new Date(Date.now() - 3_601_000).toISOString() };
  box.write(`.gemini/tmp/${id}/.project_root`, cwd);
  const file = `.gemini/tmp/${id}/chats/session-1-${id.slice(0, 8)}.jsonl`;
  const transcript_path = box.write(file, toJsonLines([header]) + stamped(records));
  return [{ payload: { hook_event_name: "SessionEnd", session_id: id, transcript_path, cwd, reason: "exit" } }];
};

const copilot: Agent = (box, { id, cwd, turns }) => {
  const event = (type, data = {}) => ({ type, data, id: randomUUID() });
  const step = (message, name?, input?, content?) => {
    const toolCallId = randomUUID();
    const run = [
      event("tool.execution_start", { toolCallId, toolName: name, arguments: input }),
      event("tool.execution_complete", { toolCallId, success: true, result: { content } }),
    ];
    return [
      event("assistant.turn_start"),
      event("session.usage_record", { usage: { model: "gpt-4.1", inputTokens: 100, outputTokens: 10 } }),
      event("assistant.message", { ...message, toolRequests: name ? [{ toolCallId, name, arguments: input }] : [] }),
      ...(name ? run : []),
      event("assistant.turn_end"),
    ];
  };
  const records = turns.flatMap(({ prompt, thinking, command, output, path, answer }) => [
    event("user.message", { content: prompt }),
    ...step({ reasoningText: thinking }, "bash", { command }, output),
    ...step({}, "edit", { path, old_str: "a", new_str: "b" }, "Done"),
    ...step({ content: answer }),
  ]);
  const start = event("session.start", { sessionId: id, context: { cwd } });
  // Copilot writes its last record after the hook has run.
  const end = { ...event("session.shutdown"), timestamp: new Date(Date.now() + 60_000).toISOString() };
  const text = stamped([start, ...records, end]);
  const transcriptPath = box.write(`.copilot/session-state/${id}/events.jsonl`, text);
  return [{ event: "agentStop", payload: { sessionId: id, cwd, transcriptPath, stopReason: "end_turn" } }];
};

const cursor: Agent = (box, { id, cwd, email, turns }) => {
  const records = turns.flatMap(({ prompt, command, path, answer }) => [
    asked(prompt),
    said("", ["Shell", { command }], ["StrReplace", { path, old_string: "a", new_string: "b" }]),
    said(answer),
    ended(),
  ]);
  const slug = cwd.slice(1).replace(/[^a-z\d]+/gi, "-");
  box.write(`.cursor/projects/${slug}/agent-transcripts/${id}/${id}.jsonl`, toJsonLines(records));
  const chat = new Chat(id, { workspace_roots: [cwd], user_email: email });
  const payloads = turns.flatMap(({ prompt, thinking, command, output, path, answer }) => [
    chat.prompt(prompt),
    chat.event("afterAgentThought", { text: thinking, duration_ms: 1 }),
    chat.shell(command, output)[1],
    chat.event("afterFileEdit", { file_path: path, edits: [{ old_string: "a", new_string: "b" }] }),
    ...chat.answer(answer),
  ]);
  return [...payloads, chat.end()].map((payload) => ({ payload }));
};

export const AGENTS = { claude_code, cursor, codex, gemini, copilot };

/** The parts of a session that do not reach cai from this agent at all. */
export function missingParts(agent: string, mode: string): string[] {
  if (agent === "claude_code") return ["email"];
  if (agent !== "cursor") return ["email", "image"];
  return mode === "live" ? ["image"] : ["email", "image", "thinking", "output"];
}
