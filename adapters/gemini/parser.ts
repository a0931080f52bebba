import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Compaction } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { plainText } from "../shared/log/begin-turn.ts";
import type { Entry, Parser } from "../shared/log/format.ts";
import { blocksOf, contentOf, promptIn } from "./records.ts";
import { Exchange, type Nest } from "./run.ts";

const CONTEXT = /^\s*(<session_context>|Here is (a summary of changes in )?the user's editor context)/;
const NUDGE = /^System: (Please continue|Potential loop detected)/;
const TYPED_COMMAND =
  /^I ran the following shell command:\n```sh\n(.*?)\n```\n\nThis produced the following result:\n```\n(.*)\n```$/s;
const EDITS = ["$set", "$patch", "$rewindTo", "sessionId"];

export interface JournalOptions {
  diagnostics: Diagnostics;
  nest: Nest;
  /** A subagent's log is one run: later messages from its parent go on with it. */
  isSubagent: boolean;
  begin(exchange: Exchange, offset: number): void;
  /** Takes a compression that came after an exchange. */
  late(compaction: Compaction): void;
}

/**
 * Reads a chat log for what happened, not for what the chat now holds: removals and rewinds are never applied,
 * because what they take out was paid for.
 */
export class Journal implements Parser {
  private exchange?: Exchange;
  /** Only the record after a user's message shows whether it was a prompt or the summary of a compression. */
  private held?: Entry;
  /** Compression writes the messages that it keeps again, under new ids, and then edits the journal. */
  private isCopying = false;

  constructor(private readonly options: JournalOptions) {}

  take(entry: Entry): void {
    const { value } = entry;
    const isCopy = value.type === "gemini" && !("tokens" in value) && !value.model;
    if (this.held && isCopy) this.takeSummary(this.held);
    this.finish();
    if (EDITS.some((name) => name in value)) this.isCopying = false;
    else if (this.isCopying || isCopy) return;
    else if (value.type === "user") this.takeUserMessage(entry);
    else if (value.type === "gemini") this.takeReply(entry);
    else if (/^(info|warning|error)$/.test(String(value.type))) this.takeNotice(entry);
    else this.options.diagnostics.unknown(`record type ${asText(value.type)}`);
  }

  finish(): void {
    if (this.held) this.takePrompt(this.held);
    this.held = undefined;
  }

  private takeUserMessage(entry: Entry): void {
    const { content } = entry.value;
    const text = plainText(contentOf(content));
    if (blocksOf(content).some((block) => asObject(block).functionResponse)) {
      // After a crash, the next prompt brings made-up results for the calls that were left open.
      if (!this.exchange?.ending && !this.exchange?.hasOpenCalls) this.exchange?.hear(entry.at);
    } else if (text.trimStart().startsWith("<state_snapshot>")) this.takeSummary(entry);
    else if (!CONTEXT.test(text)) this.held = entry;
  }

  private takePrompt({ value, at, offset }: Entry): void {
    const { diagnostics, nest, isSubagent, begin } = this.options;
    const prompt = promptIn(value, diagnostics);
    if (prompt.length === 0) return;
    const key = keyOf(value, at);
    if (key === this.exchange?.key) return;
    if (this.exchange && (isSubagent || NUDGE.test(plainText(prompt)))) {
      this.exchange.add({ type: "user_message", at, content: prompt });
      return;
    }
    const [, command, output] = TYPED_COMMAND.exec(plainText(prompt)) ?? [];
    this.exchange = new Exchange(key, command === undefined ? prompt : `!${command}`, at, nest, diagnostics);
    if (command !== undefined) {
      this.exchange.add({
        type: "tool_start",
        key,
        at,
        name: "shell",
        action: { kind: "shell", command },
        input: { command },
      });
      this.exchange.add({ type: "tool_end", key, at, status: "ok", output });
      this.exchange.end("completed");
    }
    begin(this.exchange, offset);
  }

  /** A message with neither a model nor tokens is made up, to keep the roles alternating. */
  private takeReply({ value, at }: Entry): void {
    if (value.model || value.tokens) this.exchange?.takeReply(keyOf(value, at), value, at);
  }

  private takeNotice({ value, at }: Entry): void {
    const text = plainText(contentOf(value.content));
    if (!this.exchange || this.exchange.isOver) return;
    if (/^(Request cancelled|User cancelled)/.test(text)) this.exchange.end("interrupted", at);
    else if (value.type === "error" && text.includes("API Error")) this.exchange.end("error", at, text);
  }

  private takeSummary({ value, at }: Entry): void {
    const summary = plainText(contentOf(value.content));
    const compaction: Compaction = { type: "compaction", key: keyOf(value, at), at, endedAt: at, summary };
    if (this.exchange?.isOver) this.options.late(compaction);
    else this.exchange?.add({ ...compaction, trigger: "auto" });
    this.held = undefined;
    this.isCopying = true;
  }
}

function keyOf(message: JsonObject, at: number): string {
  return asText(message.id) ?? `at-${at}`;
}
