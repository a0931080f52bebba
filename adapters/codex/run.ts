import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Compaction, Content, NormalizedEvent, Thinking, ToolRequest, Usage } from "../../src/core/events.ts";
import { asArray, asObject, asText, type JsonObject, parseJson } from "../../src/core/json.ts";
import { plainText } from "../shared/log/begin-turn.ts";
import { inferProvider } from "../shared/log/provider.ts";
import { AgentRun } from "../shared/log/turn-draft.ts";
import { contentOf } from "./records.ts";
import { Actions } from "./tool-calls.ts";
import { callOf } from "./tools.ts";

/** The output of one model call. Its usage is recorded after it, by which time its tools may be running. */
interface Reply {
  /** Its place among the task's events. */
  index: number;
  at: number;
  endedAt: number;
  texts: string[];
  thoughts: Pick<Thinking, "text" | "endedAt">[];
  toolRequests: ToolRequest[];
  usage?: Usage;
  responseId?: string;
  /** It summarises the history instead of answering. */
  compacts?: boolean;
  /** A tool's result has come since. */
  served?: boolean;
}

/** The threads that a task has talked to, each with the id of the call that spawned it, if one of its own did. */
export type Links = Map<string, string | undefined>;

/** One Codex turn, of the user's thread or of a subagent's. */
export class Task extends AgentRun {
  readonly events: NormalizedEvent[] = [];
  readonly links: Links = new Map();
  readonly actions: Actions;
  prompt?: Content;
  model?: string;
  cwd?: string;
  /** The user's turn that this one serves. */
  rootKey?: string;
  private reply?: Reply;
  private replies = 0;
  /** When the model was last given something to answer. */
  private askedAt: number;
  /** Older releases can report a call's usage before its output. */
  private earlyUsage?: Usage;

  constructor(
    readonly key: string,
    at: number,
    private readonly nest: (task: Task, events: NormalizedEvent[]) => NormalizedEvent[],
  ) {
    super(at);
    this.askedAt = at;
    this.actions = new Actions(key, this.events);
  }

  toEvents(): NormalizedEvent[] {
    if (!this.ending) return this.nest(this, this.events.slice(0, this.reply?.index));
    this.finishReply();
    return this.nest(this, [...this.events, ...this.actions.leftRunning()]);
  }

  /** Whatever reaches the model besides the prompt and tools' results. */
  hear(content: Content | undefined, at: number): void {
    this.finishReply();
    if (content !== undefined) this.events.push({ type: "user_message", at, content });
    this.answer = undefined;
    this.askedAt = at;
    this.touch(at);
  }

  takePrompt(content: Content | undefined, at: number): void {
    const isFirst = this.prompt === undefined && this.replies === 0;
    if (isFirst) this.prompt = content ?? "";
    this.hear(isFirst ? undefined : content, at);
  }

  takeOutput(item: JsonObject, at: number, compacts: boolean, diagnostics?: Diagnostics): void {
    // Output that follows a tool's result is another call's, even where no usage was recorded between them.
    if (this.reply?.served) this.finishReply();
    const reply = this.replyAt(at);
    reply.compacts ||= compacts;
    if (item.type === "message") reply.texts.push(plainText(contentOf(item.content, diagnostics)));
    if (item.type === "reasoning") {
      const text = plainText(contentOf([...asArray(item.summary), ...asArray(item.content)], diagnostics));
      if (text) reply.thoughts.push({ text, endedAt: at });
    }
    if (!String(item.type).endsWith("_call")) return;
    const call = callOf(item);
    this.actions.start(call, at);
    // The service runs these itself, within the reply, and no output follows.
    if (item.call_id === undefined) this.actions.output(call.id ?? `at-${at}`, undefined, at);
    else reply.toolRequests.push({ id: call.id, name: call.name, input: call.input });
  }

  takeToolOutput(item: JsonObject, at: number, diagnostics?: Diagnostics): void {
    const id = asText(item.call_id) ?? "";
    const output = contentOf(item.output ?? (item.tools && { tools: item.tools }), diagnostics);
    const spawned =
      typeof output === "string" && output.startsWith('{"agent_id"') && asObject(parseJson(output)).agent_id;
    if (typeof spawned === "string") this.links.set(spawned, id);
    if (this.reply) this.reply.served = true;
    if (this.reply?.usage) this.finishReply();
    this.actions.output(id, output, at);
    this.askedAt = at;
    this.touch(at);
  }

  /** A reply with no output yet is held, because it may turn out to be a compaction's. */
  takeUsage(usage: Usage, responseId: string | undefined, at: number): void {
    if (this.reply?.usage) this.finishReply();
    const reply = Object.assign(this.replyAt(at), { usage, responseId });
    if (!reply.compacts && (reply.texts.length > 0 || reply.toolRequests.length > 0)) this.finishReply();
  }

  /** The `token_count` of releases that write no usage records. */
  takeCount(usage: Usage): void {
    if (!this.reply) this.earlyUsage = usage;
    else if (!this.reply.usage) {
      this.reply.usage = usage;
      if (!this.reply.compacts) this.finishReply();
    }
  }

  /** Claims the call that wrote the summary. */
  compaction(summary: string | undefined, at: number): Compaction {
    const reply = this.reply?.toolRequests.length ? undefined : this.reply;
    const usage = reply?.usage ?? this.earlyUsage;
    const key = `${this.key}:${reply?.responseId ?? at}`;
    const startedAt = this.askedAt;
    if (reply) [this.reply, this.replies] = [undefined, this.replies - 1];
    this.earlyUsage = undefined;
    this.askedAt = at;
    const use = usage && { usage, model: this.model, provider: inferProvider(this.model), contextTokens: usage.input };
    return { type: "compaction", key, at: startedAt, endedAt: at, summary: reply?.texts.join("\n") || summary, ...use };
  }

  override close(): void {
    this.finishReply();
    super.close();
  }

  finishReply(): void {
    const { reply, model } = this;
    if (!reply) return;
    const { at, endedAt, usage, toolRequests, responseId } = reply;
    const key = `${this.key}:${responseId ?? this.replies}`;
    const output = reply.texts.join("\n\n") || undefined;
    const use = { model, provider: inferProvider(model), usage, metadata: { response_id: responseId } };
    this.events.splice(
      reply.index,
      0,
      { type: "model_call", key, at, endedAt, output, toolRequests, ...use },
      ...reply.thoughts.map(
        (thought, index): Thinking => ({ type: "thinking", key: `${key}:${index}`, at, ...thought }),
      ),
    );
    this.answer = toolRequests.length === 0 ? (reply.texts.at(-1) ?? "") : undefined;
    this.askedAt = Math.max(this.askedAt, endedAt);
    this.reply = undefined;
  }

  private replyAt(at: number): Reply {
    if (!this.reply) {
      const usage = this.earlyUsage;
      this.reply = {
        index: this.events.length,
        at: this.askedAt,
        endedAt: at,
        texts: [],
        thoughts: [],
        toolRequests: [],
        usage,
      };
      this.earlyUsage = undefined;
      this.answer = undefined;
      this.replies++;
    }
    this.reply.endedAt = at;
    this.touch(at);
    return this.reply;
  }
}
