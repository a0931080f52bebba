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

const model = "gpt-4.1";

export function demoConversation(now: number, folder: string): DemoConversation {
  const sessionId = randomUUID();
  const transcript = new DemoTranscript();
  const add = (pauseMs: number, type: string, data: object = {}) =>
    transcript.add(pauseMs, (timestamp) => ({ type, data, id: randomUUID(), timestamp }));
  add(0, "session.start", { sessionId, copilotVersion: "1.0.102", context: { cwd } });
  let calls = 0;
  for (const { prompt, modelCalls } of demoScenario) {
    add(20_000, "user.message", { content: prompt });
    for (const modelCall of modelCalls) {
      const { input, cached, output, reasoning } = demoTokens(calls++, modelCall);
      const usage = {
        model,
        inputTokens: input,
        cacheReadTokens: cached,
        outputTokens: output,
        reasoningTokens: reasoning,
      };
      const toolCallId = `call_${calls}`;
      const tool = demoTool(modelCall);
      const toolRequests = tool ? [{ toolCallId, name: tool.name, arguments: tool.input }] : [];
      add(10, "assistant.turn_start");
      add(modelCall.thought ? 3900 : 1600, "session.usage_record", { usage });
      add(10, "assistant.message", { model, content: modelCall.text, reasoningText: modelCall.thought, toolRequests });
      if (tool) {
        add(5, "tool.execution_start", { toolCallId, toolName: tool.name, arguments: tool.input });
        add(modelCall.shell ? 1900 : 40, "tool.execution_complete", { toolCallId, success: true, ...tool.outcome });
      }
      add(5, "assistant.turn_end");
    }
  }
  add(10, "session.shutdown", { shutdownType: "routine" });
  const transcriptPath = join(folder, sessionId, "events.jsonl");
  const payload = { sessionId, timestamp: Math.floor(now), cwd, transcriptPath, stopReason: "end_turn" };
  return {
    files: { [transcriptPath]: transcript.textEndingAt(now) },
    hooks: [{ at: now, event: "agentStop", payload }],
  };
}

function demoTool({ shell, edit }: DemoCall) {
  if (shell) {
    const outcome = { result: { content: shell.output }, shellExecution: { exitCode: shell.exitCode } };
    return { name: "bash", input: { command: shell.command }, outcome };
  }
  if (!edit) return undefined;
  const input = { path: edit.path, old_str: edit.from, new_str: edit.to };
  return { name: "edit", input, outcome: { result: { content: `Updated ${edit.path}` } } };
}
