import { dirname, join } from "node:path";
import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Outcome } from "../../../src/core/events.ts";
import { asArray, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { readRecords } from "../../../src/files/records.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import { addCall, addText, addThought, type ChatTurn } from "../history/chat-turn.ts";
import { parseUserMessage } from "../history/user-message.ts";
import { type ToolCall, toolFamily, unwrapToolCall } from "../tools.ts";
import { isTextTranscript, readTextTranscript } from "./text.ts";

/** Cursor records a stop by the user, or by their next message, as an error with such a text. */
const STOPPED_BY_USER =
  /\buser[ _](abort|interrupt|cancel|stop)|(aborted|interrupted|cancell?ed|stopped) by (the )?user|^new_message_submitted/i;

export function readTranscript(path: string, diagnostics?: Diagnostics): ChatTurn[] {
  if (!path.endsWith(".jsonl") && isTextTranscript(path)) return readTextTranscript(path);
  const turns: ChatTurn[] = [];
  for (const { value } of readRecords(path, { diagnostics })) {
    const last = turns.at(-1);
    if (value.type === "turn_ended") {
      if (last && (!last.outcome || last.outcome === "error")) endTurn(last, value);
    } else if (value.role === "user") {
      const text = contentBlocks(asObject(value.message)).flatMap((block) => asText(block.text) ?? []);
      if (text.length > 0) turns.push(parseUserMessage(text.join("\n"), "transcript"));
    } else if (value.role === "assistant") {
      const turn = last && !last.outcome ? last : parseUserMessage("", "transcript");
      if (turn !== last) turns.push(turn);
      addMessage(turn, contentBlocks(asObject(value.message)), diagnostics);
    } else {
      diagnostics?.unknown(`record type ${asText(value.type) ?? asText(value.role) ?? "with no name"}`);
    }
  }
  return turns;
}

/** For filling gaps in hook events, where a missing or unreadable transcript must not be an error. */
export function readTranscriptOrEmpty(path: string | undefined): ChatTurn[] {
  try {
    return path !== undefined && statIfPresent(path)?.isFile() ? readTranscript(path) : [];
  } catch {
    return [];
  }
}

export function subagentsFolder(transcript: string): string {
  const folder = dirname(transcript);
  return /[/\\]subagents$/.test(folder) ? folder : join(folder, "subagents");
}

export function findLaunches(turns: ChatTurn[]): ToolCall[] {
  return turns.flatMap((turn) => turn.calls.filter(({ name }) => toolFamily(name) === "launch"));
}

export function parseTask({ input }: ToolCall): string | undefined {
  return asText(asObject(input).prompt)?.trim();
}

/** Parses the status in a hook event or in a transcript's end marker. */
export function parseOutcome(status: unknown): Outcome | undefined {
  if (status === "completed" || status === "success") return "completed";
  if (status === "aborted" || status === "cancelled") return "interrupted";
  return status === "error" ? "error" : undefined;
}

export function contentBlocks({ content }: JsonObject): JsonObject[] {
  return typeof content === "string" ? [{ type: "text", text: content }] : asArray(content).map(asObject);
}

/** Adds an assistant's message. Transcripts and the CLI's database have different names for the same blocks. */
export function addMessage(turn: ChatTurn, blocks: JsonObject[], diagnostics: Diagnostics | undefined): void {
  for (const block of blocks) {
    switch (block.type) {
      case "text":
        addText(turn, asText(block.text));
        break;
      case "thinking":
      case "reasoning":
        addThought(turn, asText(block.thinking) ?? asText(block.text));
        break;
      case "redacted_thinking":
      case "redacted-reasoning":
        break;
      case "tool_use":
        addCall(turn, unwrapToolCall(block.name, block.input));
        break;
      case "tool-call":
        addCall(turn, { ...unwrapToolCall(block.toolName, block.args ?? block.input), id: asText(block.toolCallId) });
        break;
      default:
        turn.unknownBlocks.push(block);
        diagnostics?.unknown(`content block ${asText(block.type) ?? "with no type"}`);
    }
  }
}

function endTurn(turn: ChatTurn, marker: JsonObject): void {
  const error = asText(marker.error) ?? asText(asObject(marker.error).message);
  turn.outcome = STOPPED_BY_USER.test(error ?? "") ? "interrupted" : (parseOutcome(marker.status) ?? "unfinished");
  turn.error = turn.outcome === "error" ? error : undefined;
}
