import { readLines } from "../../../src/files/lines.ts";
import { addCall, addText, addThought, type ChatTurn, type RecordedCall } from "../history/chat-turn.ts";
import { parseUserMessage } from "../history/user-message.ts";
import { parseIfJsonObject, unwrapToolCall } from "../tools.ts";

const ROLE_LINE = /^(user|assistant):\s*$/;
const TOOL_LINE = /^\[Tool (call|result)\](?: (\S+))?\s*$/;

/** A stretch of the file, from one role line or tool line to the next. */
interface Section {
  kind: string;
  tool?: string;
  lines: string[];
}

/** Whether the file is a transcript of the plain-text kind, which Cursor wrote until February 2026. */
export function isTextTranscript(path: string): boolean {
  for (const { bytes } of readLines(path)) {
    const line = bytes?.toString().trim();
    if (line !== "") return ROLE_LINE.test(line ?? "");
  }
  return false;
}

export function readTextTranscript(path: string): ChatTurn[] {
  const turns: ChatTurn[] = [];
  let awaited: RecordedCall[] = [];
  for (const { kind, tool, lines } of readSections(path)) {
    const text = lines.join("\n").trim();
    if (kind === "user" || turns.length === 0) turns.push(parseUserMessage(kind === "user" ? text : "", "transcript"));
    const turn = turns.at(-1) as ChatTurn;
    if (kind === "assistant") {
      awaited = [];
      addReply(turn, text);
    } else if (kind === "call") {
      const call = unwrapToolCall(tool, parseArguments(lines));
      awaited.push(call);
      addCall(turn, call);
    } else if (kind === "result") {
      // Results are usually empty, and then say nothing of how the call went.
      const call = awaited.find(({ name }) => name === tool);
      awaited = awaited.filter((other) => other !== call);
      if (call && text) call.result = { status: "ok", output: text };
    }
  }
  return turns;
}

/** Nothing is escaped, so a prompt or a written file can hold lines that look like the transcript's own. */
function readSections(path: string): Section[] {
  const lines = Array.from(readLines(path), ({ bytes }) => (bytes?.toString() ?? "").replace(/^\uFEFF|\r$/g, ""));
  const sections: Section[] = [];
  let queryEnd = -1;
  for (const [index, line] of lines.entries()) {
    const current = sections.at(-1);
    if (current?.kind === "user" && index > queryEnd && line.startsWith("<user_query>")) {
      queryEnd = findQueryEnd(lines, index);
    }
    const [, role] = (index > queryEnd && opensSection(lines, index, current) && ROLE_LINE.exec(line)) || [];
    const [, part, tool] = (current?.kind !== "user" && TOOL_LINE.exec(line)) || [];
    const kind = role ?? part;
    if (kind) sections.push({ kind, tool, lines: [] });
    else current?.lines.push(line);
  }
  return sections;
}

function findQueryEnd(lines: string[], start: number): number {
  for (let index = start; index < lines.length; index++)
    if (lines[index]?.trimEnd().endsWith("</user_query>")) return index;
  return start;
}

/** A role line follows an empty line or a query. Indented text after it shows it to be a key, as in YAML. */
function opensSection(lines: string[], index: number, current: Section | undefined): boolean {
  if (!current || current.kind === "user" || lines[index + 1]?.startsWith("<user_query>")) return true;
  return lines[index - 1]?.trim() === "" && !/^\s+\S/.test(lines[index + 1] ?? "");
}

function addReply(turn: ChatTurn, text: string): void {
  const untagged = text.replace(/^<think>([\s\S]*?)<\/think>/gm, (_, thought) => {
    addThought(turn, thought);
    return "";
  });
  const [spoken, ...marked] = untagged.split(/^\[Thinking\] /m);
  addText(turn, spoken);
  for (const lines of marked.map((part) => part.split("\n"))) {
    const length = countThoughtLines(lines);
    addThought(turn, lines.slice(0, length).join("\n"));
    addText(turn, lines.slice(length).join("\n"));
  }
}

/**
 * Nothing marks the end of a `[Thinking]` block. Its paragraphs have empty lines between them, while the reply starts on
 * the very next line. If there is no such place, only the first line is taken, so that no answer is lost.
 */
function countThoughtLines(lines: string[]): number {
  let isInCode = false;
  for (const [index, line] of lines.entries()) {
    if (line.startsWith("```")) isInCode = !isInCode;
    const next = lines[index + 1] ?? "";
    if (!isInCode && /[.!?。]$/.test(line) && next !== "" && !/^(\s|[-*] |\d+\. |```|\|)/.test(next)) return index + 1;
  }
  return 1;
}

/** Each argument is a line `  key: value`. The further lines of a value are not indented. */
function parseArguments(lines: string[]): Record<string, unknown> {
  const values = new Map<string, string[]>();
  let current: string[] = [];
  for (const line of lines) {
    const [, key, value = ""] = /^ {2}([\w-]+):(?: (.*))?$/.exec(line) ?? [];
    // A file's content can have such lines too. After it, only the name of an edit's other half starts an argument.
    const isInText = current.length > 1 && ["contents", "old_string", "new_string"].some((name) => values.has(name));
    if (key === undefined || values.has(key) || (isInText && !/^(path|new_string|replace_all)$/.test(key))) {
      current.push(line);
    } else {
      current = [value];
      values.set(key, current);
    }
  }
  const parse = (key: string, text: string) => (key === "arguments" ? parseIfJsonObject(text) : text);
  return Object.fromEntries([...values].map(([key, parts]) => [key, parse(key, parts.join("\n").trimEnd())]));
}
