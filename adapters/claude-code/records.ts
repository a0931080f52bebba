import type { Content } from "../../src/core/events.ts";
import { digest } from "../../src/core/ids.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import type { Notes } from "../../src/core/notes.ts";
import { parseTime } from "../../src/core/time.ts";
import { readRecords } from "../../src/files/records.ts";
import { blocksOf, contentOf, hasUnreadableCount, plainText, tagged, usageOf } from "./content.ts";
import type { Entry, Line, Meaning, Prompt } from "./entries.ts";

export const BOOKKEEPING = new Set(
  `summary last-prompt ai-title custom-title agent-name agent-color agent-setting tag pr-link worktree-state mode
  permission-mode file-history-snapshot file-history-delta tools-used call-started declined-call atis-latch
  api-request-route api-request-blob api-request-shape attribution-snapshot content-replacement fork-context-ref`.split(
    /\s+/,
  ),
);

/** A line's type, where only plain fields stand before it, so that the match cannot lie inside other data. */
const HEAD = /^\{(?:"\w+":(?:"[^"\\]*"|null|true|false),)*?"(?:type|(attachment)":\{"type)":"([\w-]+)"/;
const USED_ATTACHMENTS = new Set(["queued_command", "hook_blocking_error"]);
const EDITOR_CONTEXT = /^(?:\s*<(ide_\w+|system-reminder)>.*?<\/\1>)+\s*/s;
const BARE_COMMAND = /^\/[a-z][\w:-]*(\s|$)/;
const NO_NOTES: Notes = { skipped() {}, unknown() {} };
const NEED_TIME = new Set(["prompt", "reply", "results"]);

/** Streams a transcript's entries from a byte offset. Most bytes are bookkeeping, which is never parsed. */
export function* readEntries(path: string, from = 0, notes = NO_NOTES): Generator<Entry> {
  let latest: number | undefined;
  for (const { value, start, end } of readRecords(path, { from, notes, ignore: isBookkeeping })) {
    const entry = entryOf(value, end, notes);
    if (!entry) continue;
    if (entry.line.at === 0 && NEED_TIME.has(entry.kind)) {
      const effect = latest === undefined ? "" : " (kept, with the time of the line before)";
      notes.skipped(`no readable timestamp${effect}`, `${path}, byte ${start}`);
      if (latest === undefined) continue;
    }
    if (entry.kind === "reply" && hasUnreadableCount(asObject(value.message).usage)) {
      notes.skipped("a token count that is not a number (the rest is kept)", `${path}, byte ${start}`);
    }
    entry.line.at ||= latest ?? 0;
    latest = entry.line.at || undefined;
    yield entry;
  }
}

function isBookkeeping(bytes: Buffer): boolean {
  const [, attachment, type = ""] = HEAD.exec(bytes.toString("latin1", 0, 400)) ?? [];
  if (attachment) return !USED_ATTACHMENTS.has(type);
  return type === "progress" ? !bytes.includes("agent_progress") : BOOKKEEPING.has(type);
}

function entryOf(record: JsonObject, end: number, notes: Notes): Entry | undefined {
  const meaning = meaningOf(record, end, notes);
  if (!meaning) return undefined;
  const session = asText(record.sessionId);
  const origin = asText(record.requestSessionId) ?? asText(asObject(record.forkedFrom).sessionId);
  const line: Line = {
    id: asText(record.uuid) ?? digest(`${record.timestamp}${JSON.stringify(record.message)}`),
    at: parseTime(record.timestamp) ?? 0,
    end,
    session,
    copiedFrom: origin === session ? undefined : origin,
    cwd: asText(record.cwd),
    version: asText(record.version),
    branch: asText(record.gitBranch),
    sidechain: record.isSidechain === true,
    parentId: asText(record.parentUuid),
  };
  return Object.assign(meaning, { line });
}

function meaningOf(record: JsonObject, end: number, notes: Notes): Meaning | undefined {
  switch (record.type) {
    case "assistant":
      return assistantMeaning(record);
    case "user":
      return userMeaning(record, notes);
    case "system":
      return systemMeaning(record);
    case "attachment":
      return attachmentMeaning(asObject(record.attachment), notes);
    case "api-request":
      return { kind: "request", requestRef: asText(record.id) ?? "" };
    case "queue-operation":
      return { kind: "queue", operation: asText(record.operation), text: asText(record.content) };
    case "cost-state":
      return { kind: "exit" };
    case "progress": {
      const data = asObject(record.data);
      const entry = data.type === "agent_progress" && entryOf(asObject(data.message), end, notes);
      const callId = asText(record.parentToolUseID);
      return entry && callId ? { kind: "progress", callId, agentId: asText(data.agentId), entry } : undefined;
    }
    default: {
      const type = asText(record.type) ?? "(none)";
      if (!BOOKKEEPING.has(type)) notes.unknown(`record type ${type}`);
      return undefined;
    }
  }
}

function assistantMeaning(record: JsonObject): Meaning {
  const message = asObject(record.message);
  const blocks = blocksOf(message.content);
  if (message.model === "<synthetic>" || record.isApiErrorMessage === true) {
    const text = blocks.flatMap((block) => asText(asObject(block).text) ?? []).join("\n");
    // After running out of output tokens, Claude Code asks the model to go on.
    return {
      kind: "synthetic",
      text,
      failed: record.isApiErrorMessage === true && record.error !== "max_output_tokens",
    };
  }
  return {
    kind: "reply",
    messageId: asText(message.id) ?? asText(record.requestId) ?? String(record.uuid),
    requestId: asText(record.requestId),
    requestRef: asText(record.requestRef),
    model: asText(message.model),
    blocks,
    usage: usageOf(message.usage),
    stopReason: asText(message.stop_reason),
  };
}

function userMeaning(record: JsonObject, notes: Notes): Meaning {
  const raw = asObject(record.message).content;
  const resultBlocks = asArray(raw)
    .map(asObject)
    .filter((block) => block.type === "tool_result");
  if (resultBlocks.length > 0) {
    const results = resultBlocks.map((block) => ({
      callId: asText(block.tool_use_id) ?? "",
      content: contentOf(block.content, notes),
      isError: block.is_error === true,
    }));
    return { kind: "results", results, detail: asObject(record.toolUseResult), denial: asText(record.toolDenialKind) };
  }
  const content = contentOf(raw, notes);
  const text = plainText(content).trimStart();
  const turnId = asText(record.turnPromptId);
  if (record.isCompactSummary === true) return { kind: "summary", text };
  const notifies = asObject(record.origin).kind === "task-notification";
  if (record.isMeta === true && !turnId && !notifies) {
    if (/^(Subagent)?Stop hook feedback/.test(text)) return { kind: "stop_blocked", content };
    return /^(<local-command-caveat>|Caveat: The messages below)/.test(text)
      ? { kind: "local_output" }
      : { kind: "aside", content };
  }
  if (/^<bash-std(out|err)>/.test(text)) return { kind: "shell_output", text, turnId };
  if (!turnId && /^<local-command-std(out|err)>/.test(text)) return { kind: "local_output" };
  if (!turnId && text.startsWith("[Request interrupted by user")) {
    return { kind: "interrupt", whileRunning: record.interruptedMessageId !== undefined };
  }
  const prompt = promptOf(content, text, notifies || record.isMeta === true);
  return { kind: "prompt", ...prompt, promptId: asText(record.promptId), turnId };
}

function promptOf(content: Content, text: string, automatic: boolean): Omit<Prompt, "kind"> {
  if (automatic || text.startsWith("<task-notification>")) return { form: "notification", content };
  const shell = text.startsWith("<bash-input>") ? tagged(text, "bash-input") : undefined;
  if (shell !== undefined) return { form: "shell", content: withText(content, `!${shell}`) };
  const command = /^<command-(name|message)>/.test(text) ? tagged(text, "command-name") : undefined;
  if (command !== undefined) {
    const typed = `${command.replace(/^\/?/, "/")} ${tagged(text, "command-args") ?? ""}`.trimEnd();
    return { form: "command", content: withText(content, typed) };
  }
  if (BARE_COMMAND.test(text)) return { form: "command", content, bare: true };
  const context = text.startsWith("<") ? EDITOR_CONTEXT.exec(text)?.[0] : undefined;
  if (context === undefined || context.length === text.length) return { form: "typed", content };
  return { form: "typed", content: withText(content, text.slice(context.length)), context: context.trim() };
}

function withText(content: Content, text: string): Content {
  return typeof content === "string"
    ? text
    : [{ type: "text", text }, ...content.filter((part) => part.type !== "text")];
}

function systemMeaning(record: JsonObject): Meaning | undefined {
  switch (record.subtype) {
    case "stop_hook_summary":
      return {
        kind: "stop_summary",
        continues: asArray(record.hookAdditionalContext).length > 0 && record.preventedContinuation !== true,
      };
    case "turn_duration":
      return { kind: "turn_duration" };
    case "local_command":
      return { kind: "local_output" };
    case "api_error": {
      const error = asObject(record.error);
      return {
        kind: "retry",
        status: asAmount(error.status),
        message: asText(error.formatted) ?? asText(error.message),
      };
    }
    case "compact_boundary": {
      const { trigger, preTokens, durationMs } = asObject(record.compactMetadata);
      return {
        kind: "boundary",
        trigger: asText(trigger),
        contextTokens: asAmount(preTokens),
        durationMs: asAmount(durationMs),
      };
    }
    default:
      return undefined;
  }
}

function attachmentMeaning(attachment: JsonObject, notes: Notes): Meaning | undefined {
  if (attachment.type === "queued_command") return { kind: "joined", content: contentOf(attachment.prompt, notes) };
  const blocksStop = attachment.type === "hook_blocking_error" && /Stop$/.test(String(attachment.hookEvent));
  return blocksStop ? { kind: "stop_blocked" } : undefined;
}
