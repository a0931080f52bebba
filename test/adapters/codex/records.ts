import { second } from "../shared/log/reader.ts";

/** A rollout's line, before it is given its time. */
export type Line = { type: string; payload: object; ordinal?: number };

export const event = (type: string, fields: object = {}): Line => ({ type: "event_msg", payload: { type, ...fields } });
export const item = (fields: object): Line => event("item_completed", { item: fields });
export const output = (payload: object): Line => ({ type: "response_item", payload });

export const meta = (id: string, fields: object = {}): Line => ({ type: "session_meta", payload: { id, ...fields } });
export const say = (text: string) => output({ type: "message", role: "assistant", content: [{ text }] });
export const result = (call_id: string, text: unknown) =>
  output({ type: "function_call_output", call_id, output: text });
export const complete = (turn_id: string) => event("task_complete", { turn_id });

export function ask(turn_id: string, text: string, root_turn_id = turn_id): Line[] {
  return [event("task_started", { turn_id, root_turn_id }), item({ type: "UserMessage", content: [{ text }] })];
}

export function call(call_id: string, name: string, input: unknown): Line {
  return output({ type: "function_call", call_id, name, arguments: JSON.stringify(input) });
}

export function usage(response_id: string): Line {
  const counts = { input_tokens: 100, output_tokens: 10 };
  return { type: "token_usage_record", payload: { response_id, model: "gpt-5.5", usage: counts } };
}

/** One line a second. */
export function rollout(lines: Line[], from = 0): string {
  return lines.map((line, index) => `${JSON.stringify({ timestamp: second(from + index), ...line })}\n`).join("");
}
