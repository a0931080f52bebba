import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Compaction } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import type { Entry, Memory, Parser } from "../shared/log/format.ts";
import { plainText } from "../shared/log/plain-text.ts";
import { isDocument } from "./document.ts";
import { MessageIds } from "./message-ids.ts";
import { contentBlocks, parseContent, parsePrompt } from "./records.ts";
import { GeminiRun, type NestSubagent } from "./run.ts";

const INJECTED_CONTEXT = /^\s*(<session_context>|Here is (a summary of changes in )?the user's editor context)/;
const AUTO_CONTINUE = /^System: (Please continue|Potential loop detected)/;
/** The oldest releases write a tool's result as text. */
const TOOL_RESULT = /^\[Function Response: /;
const TYPED_COMMAND =
  /^I ran the following shell command:\n```sh\n(.*?)\n```\n\nThis produced the following result:\n```\n(.*)\n```$/s;
const EDIT_FIELDS = ["$set", "$patch", "$rewindTo", "sessionId"];
/** An early Esc is recorded just before the prompt that it cancelled. */
const NOTICE_BEFORE_PROMPT_MS = 1000;

export interface ChatParserOptions {
  path: string;
  memory: Memory;
  diagnostics: Diagnostics;
  nest: NestSubagent;
  /** A subagent's log is a single run: later messages from its parent do not start another. */
  isSubagent: boolean;
  begin(run: GeminiRun, offset: number): void;
  /** Receives a compaction (Gemini's "compression") that came after a run had ended. */
  late(compaction: Compaction): void;
}

/**
 * Splits a chat log into runs. Records that remove or rewind messages are ignored, because those model calls still
 * happened and were paid for.
 */
export class ChatParser implements Parser {
  private run?: GeminiRun;
  /** A user message that waits for the next record, which shows whether it is a prompt or a compaction's summary. */
  private pendingMessage?: Entry;
  /** True while a compaction rewrites the messages that it keeps, under new ids. An edit record ends that. */
  private isCopying = false;
  private readonly ids: MessageIds;

  constructor(private readonly options: ChatParserOptions) {
    this.ids = new MessageIds(options.path);
  }

  take(entry: Entry): void {
    const { value } = entry;
    const isCopy = value.type === "gemini" && !("tokens" in value) && !value.model && this.isJournal;
    if (this.pendingMessage && isCopy) this.takeSummary(this.pendingMessage);
    this.finish();
    if (EDIT_FIELDS.some((name) => name in value)) this.isCopying = false;
    else if (this.isCopying || isCopy) return;
    else if (value.type === "user") this.takeUserMessage(entry);
    else if (value.type === "gemini") this.takeModelMessage(entry);
    else if (/^(info|warning|error)$/.test(String(value.type))) this.takeNotice(entry);
    else this.options.diagnostics.unknown(`record type ${asText(value.type)}`);
  }

  finish(): void {
    if (this.pendingMessage) this.takePrompt(this.pendingMessage);
    this.pendingMessage = undefined;
  }

  /** Only a `.jsonl` chat has edit records, and copies of the messages that a compaction keeps. */
  private get isJournal(): boolean {
    return !isDocument(this.options.path);
  }

  private takeUserMessage(entry: Entry): void {
    const { content } = entry.value;
    const text = plainText(parseContent(content));
    if (contentBlocks(content).some((block) => asObject(block).functionResponse)) {
      // After a crash, Gemini writes placeholder results for unfinished calls at the next prompt. They are ignored.
      if (!this.run?.ending && !this.run?.hasOpenCalls) this.run?.addInput(entry.at);
    } else if (text.trimStart().startsWith("<state_snapshot>")) this.takeSummary(entry);
    else if (!INJECTED_CONTEXT.test(text)) this.pendingMessage = entry;
  }

  private takePrompt(entry: Entry): void {
    const { value, at, offset } = entry;
    const { diagnostics, nest, isSubagent, begin, memory } = this.options;
    const prompt = parsePrompt(value, diagnostics);
    if (prompt.length === 0) return;
    const key = messageKey(value, at);
    const { run } = this;
    if (key === run?.key) return;
    if (run && (isSubagent || AUTO_CONTINUE.test(plainText(prompt)))) {
      run.add({ type: "user_message", at, content: prompt });
      return;
    }
    const sent = plainText(parseContent(value.content));
    const isRepeat = this.ids.isFromEarlierRun(entry, key, run?.startedAt ?? 0);
    if (run && (isRepeat || AUTO_CONTINUE.test(sent) || TOOL_RESULT.test(sent))) {
      // The first release began a turn here. The replies keep their ids, so that they are not stored twice.
      run.keyPrefix = key;
      if (TOOL_RESULT.test(sent)) run.addInput(at);
      else if (!isRepeat) run.add({ type: "user_message", at, content: sent });
      return;
    }
    const [, command, output] = TYPED_COMMAND.exec(plainText(prompt)) ?? [];
    this.run = new GeminiRun(key, command === undefined ? prompt : `!${command}`, at, nest, diagnostics);
    this.run.sawCancelNotice = Math.abs(at - Number(memory.cancelledAt)) < NOTICE_BEFORE_PROMPT_MS;
    if (command !== undefined) {
      this.run.add({
        type: "tool_start",
        key,
        at,
        name: "shell",
        action: { kind: "shell", command },
        input: { command },
      });
      this.run.add({ type: "tool_end", key, at, status: "ok", output });
      this.run.end("completed");
    }
    begin(this.run, offset);
  }

  /** Ignores a message with neither a model nor tokens, which Gemini inserts to keep the roles alternating. */
  private takeModelMessage(entry: Entry): void {
    const { run } = this;
    const { value, at } = entry;
    if (!run || !(value.model || value.tokens || !this.isJournal)) return;
    if (!this.ids.isFromEarlierRun(entry, run.key, run.startedAt))
      run.takeModelMessage(messageKey(value, at), value, at);
  }

  private takeNotice({ value, at }: Entry): void {
    const { run } = this;
    const text = plainText(parseContent(value.content));
    if (/^(Request cancelled|User cancelled)/.test(text)) {
      // After an answer, the next record tells whether it is about this turn or the next.
      this.options.memory.cancelledAt = at;
      if (run?.isOver) run.sawCancelNotice = true;
      else run?.end("interrupted", at);
    } else if (value.type === "error" && text.includes("API Error") && !run?.isOver) run?.end("error", at, text);
  }

  private takeSummary({ value, at }: Entry): void {
    const summary = plainText(parseContent(value.content));
    const compaction: Compaction = { type: "compaction", key: messageKey(value, at), at, endedAt: at, summary };
    if (this.run?.isOver) this.options.late(compaction);
    else this.run?.add({ ...compaction, trigger: "auto" });
    this.pendingMessage = undefined;
    this.isCopying = this.isJournal;
  }
}

function messageKey(message: JsonObject, at: number): string {
  return asText(message.id) ?? `at-${at}`;
}
