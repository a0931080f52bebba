import { dirname, join } from "node:path";
import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Outcome } from "../../../src/core/events.ts";
import { asArray, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readRecords } from "../../../src/files/records.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import { type ToolCall, toolFamily } from "../tools.ts";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/** As in "Tuesday, Jun 9, 2026, 8:54 AM (UTC-7)". */
const TIMESTAMP =
  /([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4}),? (?:at )?(\d\d?):(\d\d)(?::\d\d)?\s?([ap]m)? ?\(?(?:UTC|GMT)(?:([+−-])(\d\d?)(?::?(\d\d))?)?/i;

/** How Cursor begins the query that it writes itself when background work has ended. */
const FOLLOW_UP = /^\s*Perform any necessary follow-up actions in response to/;

export interface TranscriptTurn {
  /** Absent when the agent went on by itself. */
  prompt?: string;
  /** When it began, to the minute. Not every turn has a time. */
  stamp?: number;
  /** The paths of attached pictures. */
  images: string[];
  messages: string[];
  calls: ToolCall[];
  unknownBlocks: unknown[];
  /** The last message, unless it asked for a tool. */
  answer?: string;
  /** From the end marker, which a turn can lack. */
  outcome?: Outcome;
  error?: string;
}

export function readTranscript(path: string, diagnostics?: Diagnostics): TranscriptTurn[] {
  const turns: TranscriptTurn[] = [];
  for (const { value } of readRecords(path, { diagnostics })) {
    const last = turns.at(-1);
    if (value.type === "turn_ended") {
      if (last && (!last.outcome || last.outcome === "error")) endTurn(last, value);
    } else if (value.role === "user") {
      const text = contentBlocks(value).flatMap((block) => asText(block.text) ?? []);
      if (text.length > 0) turns.push(newTurn(text.join("\n")));
    } else if (value.role === "assistant") {
      const turn = last && !last.outcome ? last : newTurn("");
      if (turn !== last) turns.push(turn);
      addMessage(turn, contentBlocks(value), diagnostics);
    } else {
      diagnostics?.unknown(`record type ${asText(value.type) ?? asText(value.role) ?? "with no name"}`);
    }
  }
  return turns;
}

/** For filling gaps in hook events, where a missing or unreadable transcript must not be an error. */
export function readTranscriptOrEmpty(path: string | undefined): TranscriptTurn[] {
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

export function findLaunches(turns: TranscriptTurn[]): ToolCall[] {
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

function contentBlocks(record: JsonObject): JsonObject[] {
  const { content } = asObject(record.message);
  return typeof content === "string" ? [{ type: "text", text: content }] : asArray(content).map(asObject);
}

/** Parses a user message. What was typed is inside `<user_query>`, and the tags around it are Cursor's. */
function newTurn(text: string): TranscriptTurn {
  const opens = text.indexOf("<user_query>");
  const closes = text.lastIndexOf("</user_query>");
  const around = opens === -1 ? text : text.slice(0, opens) + (closes > opens ? text.slice(closes) : "");
  const typed = opens === -1 ? text : text.slice(opens + "<user_query>".length, closes > opens ? closes : undefined);
  const isNotice = opens === -1 ? /^\s*<[a-z_]+>/.test(text) && text.trimEnd().endsWith(">") : FOLLOW_UP.test(typed);
  return {
    prompt: isNotice ? undefined : asText(typed.trim()),
    stamp: parseTimestamp(textInTag(around, "timestamp")),
    images: [...textInTag(around, "image_files").matchAll(/^\d+\. (.+)$/gm)].map(([, path = ""]) => path.trim()),
    messages: [],
    calls: [],
    unknownBlocks: [],
  };
}

function textInTag(text: string, tag: string): string {
  const start = text.indexOf(`<${tag}>`);
  const end = text.indexOf(`</${tag}>`, start);
  return start === -1 || end === -1 ? "" : text.slice(start + tag.length + 2, end);
}

function parseTimestamp(text: string): number | undefined {
  const match = TIMESTAMP.exec(text.slice(0, 100));
  if (!match) return parseTime(text);
  const [, name = "", day, year, hour, minute, half, sign, zoneHours = 0, zoneMinutes = 0] = match;
  const month = MONTHS.indexOf(name.toLowerCase());
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  const offset = (sign === "+" ? 1 : -1) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  return month === -1 ? undefined : Date.UTC(Number(year), month, Number(day), hours, Number(minute) - offset);
}

function addMessage(turn: TranscriptTurn, blocks: JsonObject[], diagnostics: Diagnostics | undefined): void {
  for (const block of blocks) {
    if (block.type === "text") {
      // Cursor leaves this marker where it took reasoning out.
      const text = asText(block.text)
        ?.replace(/^\[REDACTED\]\r?$/gm, "")
        .trim();
      if (!text) continue;
      turn.messages.push(text);
      turn.answer = text;
    } else if (block.type === "tool_use") {
      turn.calls.push(parseToolUse(block));
      turn.answer = undefined;
    } else {
      turn.unknownBlocks.push(block);
      diagnostics?.unknown(`content block ${asText(block.type) ?? "with no type"}`);
    }
  }
}

/**
 * Unwraps `CallDynamicTool`, which the CLI uses for tools loaded on demand. Built-in ones have the namespace "cursor".
 */
function parseToolUse({ name, input }: JsonObject): ToolCall {
  const { namespace, toolName, arguments: inner } = asObject(input);
  if (name !== "CallDynamicTool" || typeof toolName !== "string") return { name: asText(name) ?? "unknown", input };
  return { name: namespace === "cursor" ? toolName : `MCP:${toolName}`, input: inner };
}

function endTurn(turn: TranscriptTurn, marker: JsonObject): void {
  turn.outcome = parseOutcome(marker.status) ?? "unfinished";
  turn.error = turn.outcome === "error" ? asText(marker.error) : undefined;
}
