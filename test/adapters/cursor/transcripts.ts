import type { JsonObject } from "../../../src/core/json.ts";
import { type Sandbox, toJsonLines } from "../../support/sandbox.ts";

export const PROJECT = ".cursor/projects/srv-app";
/** The minute of `START`. */
export const STAMP = "Wednesday, May 6, 2026, 5:30 PM (UTC+5:30)";

export function asked(prompt: string, stamp?: string, context = ""): JsonObject {
  const text = `${context}${stamp ? `<timestamp>${stamp}</timestamp>\n` : ""}<user_query>\n${prompt}\n</user_query>`;
  return { role: "user", message: { content: [{ type: "text", text }] } };
}

export function said(text: string, ...calls: [name: string, input: unknown][]): JsonObject {
  const uses = calls.map(([name, input]) => ({ type: "tool_use", name, input }));
  return { role: "assistant", message: { content: [{ type: "text", text }, ...uses] } };
}

export function ended(status = "success"): JsonObject {
  return { type: "turn_ended", status };
}

/** `name` is a conversation's id, or `<parent>/subagents/<child>`. */
export function writeTranscript(box: Sandbox, name: string, records: JsonObject[]): string {
  const file = name.includes("/") ? name : `${name}/${name}`;
  return box.write(`${PROJECT}/agent-transcripts/${file}.jsonl`, toJsonLines(records));
}
