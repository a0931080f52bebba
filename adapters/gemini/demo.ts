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

export function demoConversation(now: number, folder: string): DemoConversation {
  const sessionId = randomUUID();
  const transcript = new DemoTranscript();
  const add = (pauseMs: number, message: object) => transcript.add(pauseMs, (timestamp) => ({ timestamp, ...message }));
  transcript.add(0, (startTime) => ({ sessionId, projectHash: "demo", startTime, kind: "main" }));
  let calls = 0;
  for (const { prompt, modelCalls } of demoScenario) {
    add(20_000, { id: randomUUID(), type: "user", content: [{ text: prompt }] });
    for (const modelCall of modelCalls) {
      const { input, cached, output, reasoning } = demoTokens(calls++, modelCall);
      const tokens = { input, cached, output: output - reasoning, thoughts: reasoning };
      const thoughts = modelCall.thought ? [{ description: modelCall.thought }] : [];
      const message = {
        id: randomUUID(),
        type: "gemini",
        model: "gemini-2.5-pro",
        content: modelCall.text,
        thoughts,
        tokens,
      };
      const tool = demoTool(modelCall);
      const call = { id: `call_${calls}`, name: tool?.name, args: tool?.args };
      add(modelCall.thought ? 5200 : 2100, { ...message, toolCalls: tool && [{ ...call, status: "scheduled" }] });
      if (!tool) continue;
      const result = [{ functionResponse: { id: call.id, response: { output: tool.output } } }];
      transcript.add(modelCall.shell ? 1900 : 40, (timestamp) => ({
        ...message,
        toolCalls: [{ ...call, status: "success", result, timestamp }],
      }));
      add(10, { id: randomUUID(), type: "user", content: result });
    }
  }
  const path = join(folder, "chats", `session-${sessionId.slice(0, 8)}.jsonl`);
  const payload = { hook_event_name: "SessionEnd", session_id: sessionId, transcript_path: path, cwd, reason: "exit" };
  return { files: { [path]: transcript.textEndingAt(now) }, hooks: [{ at: now, event: "SessionEnd", payload }] };
}

function demoTool({ shell, edit }: DemoCall) {
  if (shell) {
    const output = `Output: ${shell.output}${shell.exitCode ? `\nExit Code: ${shell.exitCode}` : ""}`;
    return { name: "run_shell_command", args: { command: shell.command }, output };
  }
  if (!edit) return undefined;
  const args = { file_path: edit.path, old_string: edit.from, new_string: edit.to };
  return { name: "replace", args, output: `Updated ${edit.path}` };
}
