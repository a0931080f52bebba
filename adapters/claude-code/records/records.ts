import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import { digest } from "../../../src/core/ids.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readRecords } from "../../../src/files/records.ts";
import { blocksOf, contentOf, hasUnreadableCount, usageOf } from "./content.ts";
import type { Entry, Line, Meaning } from "./entries.ts";
import { userMeaning } from "./user-records.ts";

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
const NO_DIAGNOSTICS: Diagnostics = { skipped() {}, unknown() {} };
const NEED_TIME = new Set(["prompt", "reply", "results"]);

/** Streams a transcript's entries from a byte offset. Most bytes are bookkeeping, which is never parsed. */
export function* readEntries(path: string, from = 0, diagnostics = NO_DIAGNOSTICS): Generator<Entry> {
  let latest: number | undefined;
  for (const { value, start, end } of readRecords(path, { from, diagnostics, ignore: isBookkeeping })) {
    const entry = entryOf(value, end, diagnostics);
    if (!entry) continue;
    if (entry.line.at === 0 && NEED_TIME.has(entry.kind)) {
      const effect = latest === undefined ? "" : " (kept, with the time of the line before)";
      diagnostics.skipped(`no readable timestamp${effect}`, `${path}, byte ${start}`);
      if (latest === undefined) continue;
    }
    if (entry.kind === "reply" && hasUnreadableCount(asObject(value.message).usage)) {
      diagnostics.skipped("a token count that is not a number (the rest is kept)", `${path}, byte ${start}`);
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

function entryOf(record: JsonObject, end: number, diagnostics: Diagnostics): Entry | undefined {
  const meaning = meaningOf(record, end, diagnostics);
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

function meaningOf(record: JsonObject, end: number, diagnostics: Diagnostics): Meaning | undefined {
  switch (record.type) {
    case "assistant":
      return assistantMeaning(record);
    case "user":
      return userMeaning(record, diagnostics);
    case "system":
      return systemMeaning(record);
    case "attachment":
      return attachmentMeaning(asObject(record.attachment), diagnostics);
    case "api-request":
      return { kind: "request", requestRef: asText(record.id) ?? "" };
    case "queue-operation":
      return { kind: "queue", operation: asText(record.operation), text: asText(record.content) };
    case "cost-state":
      return { kind: "exit" };
    case "progress": {
      const data = asObject(record.data);
      const entry = data.type === "agent_progress" && entryOf(asObject(data.message), end, diagnostics);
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

function attachmentMeaning(attachment: JsonObject, diagnostics: Diagnostics): Meaning | undefined {
  if (attachment.type === "queued_command")
    return { kind: "joined", content: contentOf(attachment.prompt, diagnostics) };
  const blocksStop = attachment.type === "hook_blocking_error" && /Stop$/.test(String(attachment.hookEvent));
  return blocksStop ? { kind: "stop_blocked" } : undefined;
}
