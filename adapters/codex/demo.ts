import { randomUUID } from "node:crypto";
import { join } from "node:path";
import type { DemoConversation } from "../api.ts";
import {
  DEMO_FOLDER as cwd,
  type DemoCall,
  DemoTranscript,
  demoScenario,
  demoTokens,
} from "../shared/demo-scenario.ts";

const model = "gpt-5.5";

export function demoConversation(now: number, folder: string): DemoConversation {
  const id = randomUUID();
  const transcript = new DemoTranscript();
  const add = (pauseMs: number, type: string, payload: object) =>
    transcript.add(pauseMs, (timestamp) => ({ timestamp, type, payload }));
  add(0, "session_meta", { id, cwd, cli_version: "0.177.3", source: "cli" });
  let calls = 0;
  for (const { prompt, modelCalls } of demoScenario) {
    const turn_id = randomUUID();
    add(20_000, "event_msg", { type: "task_started", turn_id });
    add(5, "turn_context", { cwd, model });
    add(20, "event_msg", { type: "item_completed", item: { type: "UserMessage", content: [{ text: prompt }] } });
    for (const modelCall of modelCalls) {
      const { input, cached, output, reasoning } = demoTokens(calls++, modelCall);
      const call_id = `call_${calls}`;
      const tool = demoTool(modelCall);
      if (modelCall.thought) add(2600, "response_item", { type: "reasoning", summary: [{ text: modelCall.thought }] });
      if (modelCall.text)
        add(1700, "response_item", { type: "message", role: "assistant", content: [{ text: modelCall.text }] });
      if (tool) add(1400, "response_item", { ...tool.call, call_id });
      const counts = { input_tokens: input, cached_input_tokens: cached, output_tokens: output };
      const usage = { ...counts, reasoning_output_tokens: reasoning };
      add(10, "token_usage_record", { model, response_id: `resp_${calls}`, usage });
      if (tool)
        add(modelCall.shell ? 1900 : 40, "response_item", {
          type: `${tool.call.type}_output`,
          call_id,
          output: tool.output,
        });
    }
    add(30, "event_msg", { type: "task_complete", turn_id });
  }
  const path = join(folder, `rollout-${id}.jsonl`);
  const payload = { hook_event_name: "SessionEnd", session_id: id, transcript_path: path, cwd, reason: "other" };
  return { files: { [path]: transcript.textEndingAt(now) }, hooks: [{ at: now, event: "SessionEnd", payload }] };
}

function demoTool({ shell, edit }: DemoCall) {
  if (shell) {
    const call = { type: "function_call", name: "exec_command", arguments: JSON.stringify({ cmd: shell.command }) };
    return { call, output: `Process exited with code ${shell.exitCode}\nOutput:\n${shell.output}` };
  }
  if (!edit) return undefined;
  const input = `*** Begin Patch\n*** Update File: ${edit.path}\n@@\n-${edit.from}\n+${edit.to}\n*** End Patch\n`;
  return { call: { type: "custom_tool_call", name: "apply_patch", input }, output: `Updated ${edit.path}` };
}
