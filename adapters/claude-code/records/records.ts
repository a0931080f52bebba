import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import { digest } from "../../../src/core/ids.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readRecords } from "../../../src/files/records.ts";
import { hasUnreadableCount, parseContent, parseInnerCalls, parseUsage, toBlocks } from "./content.ts";
import type { Entry, EntryData, LineInfo } from "./entries.ts";
import { withResultsAfterCalls } from "./line-order.ts";
import { parseUserRecord } from "./user-records.ts";

/** Record types that add nothing to a trace. */
export const BOOKKEEPING = new Set(
  `summary last-prompt ai-title custom-title agent-name agent-color agent-setting tag pr-link worktree-state mode
  permission-mode file-history-snapshot file-history-delta tools-used call-started declined-call atis-latch
  api-request-route api-request-blob api-request-shape attribution-snapshot content-replacement fork-context-ref
  bridge-session relocated frame-link`.split(/\s+/),
);

/** Matches a line's type without parsing it. Only scalar fields may come first, so a nested `type` cannot match. */
const LEADING_TYPE = /^\{(?:"\w+":(?:"[^"\\]*"|null|true|false),)*?"(?:type|(attachment)":\{"type)":"([\w-]+)"/;
const RECORD_START = Buffer.from('{"parentUuid":');
const USED_ATTACHMENTS = new Set(["queued_command", "hook_blocking_error"]);
const NO_DIAGNOSTICS: Diagnostics = { skipped() {}, unknown() {} };
const KINDS_NEEDING_TIME = new Set(["prompt", "response", "tool_results"]);

/**
 * Streams a transcript's entries from a byte offset. Bookkeeping lines, which are most of the bytes, are not parsed.
 */
export function readEntries(path: string, from = 0, diagnostics = NO_DIAGNOSTICS): Generator<Entry> {
  return withResultsAfterCalls(readInFileOrder(path, from, diagnostics));
}

/** The entries before a byte offset. */
export function* readEntriesBefore(path: string, offset: number): Generator<Entry> {
  for (const entry of readEntries(path)) {
    if (entry.line.end > offset) return;
    yield entry;
  }
}

function* readInFileOrder(path: string, from: number, diagnostics: Diagnostics): Generator<Entry> {
  let previousAt: number | undefined;
  for (const { value, start, end } of readRecords(path, { from, diagnostics, ignore: isBookkeeping })) {
    const entry = parseEntry(value, end, diagnostics);
    if (!entry) continue;
    if (entry.line.at === 0 && KINDS_NEEDING_TIME.has(entry.kind)) {
      const effect = previousAt === undefined ? "" : " (kept, with the time of the line before)";
      diagnostics.skipped(`no readable timestamp${effect}`, `${path}, byte ${start}`);
      if (previousAt === undefined) continue;
    }
    if (entry.kind === "response" && hasUnreadableCount(asObject(value.message).usage)) {
      diagnostics.skipped("a token count that is not a number (the rest is kept)", `${path}, byte ${start}`);
    }
    entry.line.at ||= previousAt ?? 0;
    previousAt = entry.line.at || undefined;
    yield entry;
  }
}

function isBookkeeping(bytes: Buffer): boolean {
  const [, attachment, type = ""] = LEADING_TYPE.exec(bytes.toString("latin1", 0, 400)) ?? [];
  if (type === "progress" && !attachment) return !bytes.includes("agent_progress") && !isSpliced(bytes);
  return (attachment ? !USED_ATTACHMENTS.has(type) : BOOKKEEPING.has(type)) && !isSpliced(bytes);
}

/** Whether a write was torn off, and another record follows it on the same line. */
function isSpliced(bytes: Buffer): boolean {
  return bytes.includes(RECORD_START, 1);
}

function parseEntry(record: JsonObject, end: number, diagnostics: Diagnostics): Entry | undefined {
  const data = parseEntryData(record, end, diagnostics);
  if (!data) return undefined;
  const session = asText(record.sessionId);
  const origin = asText(record.requestSessionId) ?? asText(asObject(record.forkedFrom).sessionId);
  const line: LineInfo = {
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
  return Object.assign(data, { line });
}

function parseEntryData(record: JsonObject, end: number, diagnostics: Diagnostics): EntryData | undefined {
  switch (record.type) {
    case "assistant":
      return parseAssistantRecord(record);
    case "user":
      return parseUserRecord(record, diagnostics);
    case "system":
      return parseSystemRecord(record);
    case "attachment":
      return parseAttachment(asObject(record.attachment), diagnostics);
    case "api-request":
      return { kind: "request", requestRef: asText(record.id) ?? "" };
    case "queue-operation":
      return { kind: "queue", operation: asText(record.operation), text: asText(record.content) };
    case "cost-state":
      return { kind: "exit" };
    case "progress": {
      const data = asObject(record.data);
      const entry = data.type === "agent_progress" && parseEntry(asObject(data.message), end, diagnostics);
      const callId = asText(record.parentToolUseID);
      return entry && callId ? { kind: "progress", callId, agentId: asText(data.agentId), entry } : undefined;
    }
    default: {
      const type = asText(record.type) ?? "(none)";
      if (!BOOKKEEPING.has(type)) diagnostics.unknown(`record type ${type}`);
      return undefined;
    }
  }
}

function parseAssistantRecord(record: JsonObject): EntryData {
  const message = asObject(record.message);
  const blocks = toBlocks(message.content);
  if (message.model === "<synthetic>" || record.isApiErrorMessage === true) {
    const text = blocks.flatMap((block) => asText(asObject(block).text) ?? []).join("\n");
    // Running out of output tokens is no failure: Claude Code asks the model to continue.
    return {
      kind: "synthetic",
      text,
      failed: record.isApiErrorMessage === true && record.error !== "max_output_tokens",
    };
  }
  return {
    kind: "response",
    messageId: asText(message.id) ?? asText(record.requestId) ?? String(record.uuid),
    requestId: asText(record.requestId),
    requestRef: asText(record.requestRef),
    model: asText(message.model),
    blocks,
    usage: parseUsage(message.usage),
    fast: asObject(message.usage).speed === "fast",
    innerCalls: parseInnerCalls(message.usage),
    stopReason: asText(message.stop_reason),
  };
}

function parseSystemRecord(record: JsonObject): EntryData | undefined {
  switch (record.subtype) {
    case "stop_hook_summary":
      return {
        kind: "stop_summary",
        continues: asArray(record.hookAdditionalContext).length > 0 && record.preventedContinuation !== true,
      };
    case "turn_duration":
      return { kind: "turn_duration" };
    case "scheduled_task_fire":
      return { kind: "timer" };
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
        kind: "compaction",
        trigger: asText(trigger),
        contextTokens: asAmount(preTokens),
        durationMs: asAmount(durationMs),
      };
    }
    default:
      return undefined;
  }
}

function parseAttachment(attachment: JsonObject, diagnostics: Diagnostics): EntryData | undefined {
  if (attachment.type === "queued_command")
    return { kind: "queued_input", content: parseContent(attachment.prompt, diagnostics) };
  const blocksStop = attachment.type === "hook_blocking_error" && /Stop$/.test(String(attachment.hookEvent));
  return blocksStop ? { kind: "stop_blocked" } : undefined;
}
