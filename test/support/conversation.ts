import { randomUUID } from "node:crypto";

/** Composes a Cursor conversation's hook payloads. A turn gives a root, a response and one span for each output. */
export function conversation(id: string = randomUUID()) {
  let turns = 0;
  return {
    nextTurn(outputs = ["README.md"]): object[] {
      const common = {
        conversation_id: id,
        generation_id: `${id}-${++turns}`,
        model: "claude-4.6-sonnet",
        cursor_version: "3.7.19",
        workspace_roots: [],
      };
      const tokens = { input_tokens: 1200, output_tokens: 80 };
      return [
        { hook_event_name: "beforeSubmitPrompt", prompt: `Question ${turns}` },
        ...outputs.map((output, index) => ({
          hook_event_name: "postToolUse",
          tool_name: "Grep",
          tool_use_id: `${common.generation_id}-${index}`,
          tool_input: { pattern: `word${index}` },
          tool_output: JSON.stringify({ output }),
          duration: 2,
        })),
        { hook_event_name: "afterAgentResponse", text: `Answer ${turns}`, ...tokens },
        { hook_event_name: "stop", status: "completed", loop_count: 0, ...tokens },
      ].map((fields) => ({ ...common, ...fields }));
    },
  };
}

/** Composes a Claude Code transcript. A turn gives a root, a response, and two spans for each output. */
export function transcript(id: string = randomUUID()) {
  let count = 0;
  const began = Date.now() - 3_600_000;
  const record = (type: string, fields: object) => ({
    type,
    sessionId: id,
    parentUuid: count === 0 ? null : `${id}-${count}`,
    uuid: `${id}-${++count}`,
    timestamp: new Date(began + count * 100).toISOString(),
    version: "2.1.353",
    ...fields,
  });
  const reply = (stop_reason: string, block: object) => {
    const usage = { input_tokens: 1200, output_tokens: 80 };
    const message = { id: `msg_${id}-${count}`, role: "assistant", model: "claude-sonnet-4-6", usage, stop_reason };
    return record("assistant", { message: { ...message, content: [block] } });
  };
  return {
    /** Below the home. */
    path: `.claude/projects/work/${id}.jsonl`,
    nextTurn(outputs = ["README.md"]): object[] {
      const promptId = `${id}-prompt-${count}`;
      const user = (content: unknown) => record("user", { promptId, message: { role: "user", content } });
      return [
        user(`Question ${count}`),
        ...outputs.flatMap((content) => {
          const call = { type: "tool_use", id: `toolu_${id}-${count}`, name: "Bash", input: { command: "ls" } };
          return [reply("tool_use", call), user([{ type: "tool_result", tool_use_id: call.id, content }])];
        }),
        reply("end_turn", { type: "text", text: "Done." }),
        record("system", { subtype: "turn_duration", durationMs: 1000 }),
      ];
    },
  };
}
