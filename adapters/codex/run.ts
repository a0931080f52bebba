import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Compaction, Content, NormalizedEvent, Thinking, ToolRequest, Usage } from "../../src/core/events.ts";
import { asArray, asObject, asText, type JsonObject, parseJson } from "../../src/core/json.ts";
import { AgentRun } from "../shared/log/agent-run.ts";
import { plainText } from "../shared/log/plain-text.ts";
import { inferProvider } from "../shared/log/provider.ts";
import { parseContent } from "./records.ts";
import { ToolCalls } from "./tool-calls.ts";
import { parseCall } from "./tools.ts";

/** The output of one model call. Its usage is recorded after it, by which time its tools may be running. */
interface PendingModelCall {
  /** Where to insert it among the run's events. */
  index: number;
  at: number;
  endedAt: number;
  texts: string[];
  thoughts: Pick<Thinking, "text" | "endedAt">[];
  toolRequests: ToolRequest[];
  usage?: Usage;
  responseId?: string;
  /** It summarises the history instead of answering. */
  isCompaction?: boolean;
  /** A tool result has arrived since, so further output belongs to the next call. */
  hasToolResult?: boolean;
}

/** The threads that a run has sent messages to. The value is the id of the call, if this run spawned the thread. */
export type LinkedThreads = Map<string, string | undefined>;

/** A turn of the user's thread, or a task of a subagent's. */
export class CodexRun extends AgentRun {
  readonly events: NormalizedEvent[] = [];
  readonly linkedThreads: LinkedThreads = new Map();
  readonly toolCalls: ToolCalls;
  prompt?: Content;
  model?: string;
  cwd?: string;
  /** In a subagent: the key of the user's turn that it works for. */
  rootKey?: string;
  private modelCall?: PendingModelCall;
  private modelCallCount = 0;
  /** When the model last received input, which is when its next call starts. */
  private requestedAt: number;
  /** Older releases can report a call's usage before its output. */
  private earlyUsage?: Usage;

  constructor(
    readonly key: string,
    at: number,
    private readonly nest: (run: CodexRun, events: NormalizedEvent[]) => NormalizedEvent[],
  ) {
    super(at);
    this.requestedAt = at;
    this.toolCalls = new ToolCalls(key, this.events);
  }

  toEvents(): NormalizedEvent[] {
    if (!this.ending) return this.nest(this, this.events.slice(0, this.modelCall?.index));
    this.finishModelCall();
    return this.nest(this, [...this.events, ...this.toolCalls.endsOfRunningCommands()]);
  }

  /** Notes input to the model other than a tool result, such as a message from a hook or another agent. */
  addInput(content: Content | undefined, at: number): void {
    this.finishModelCall();
    if (content !== undefined) this.events.push({ type: "user_message", at, content });
    this.answer = undefined;
    this.requestedAt = at;
    this.touch(at);
  }

  takePrompt(content: Content | undefined, at: number): void {
    const isFirst = this.prompt === undefined && this.modelCallCount === 0;
    if (isFirst) this.prompt = content ?? "";
    this.addInput(isFirst ? undefined : content, at);
  }

  takeOutput(item: JsonObject, at: number, isCompaction: boolean, diagnostics?: Diagnostics): void {
    // Output that follows a tool's result is another call's, even where no usage was recorded between them.
    if (this.modelCall?.hasToolResult) this.finishModelCall();
    const modelCall = this.currentModelCall(at);
    modelCall.isCompaction ||= isCompaction;
    if (item.type === "message") modelCall.texts.push(plainText(parseContent(item.content, diagnostics)));
    if (item.type === "reasoning") {
      const text = plainText(parseContent([...asArray(item.summary), ...asArray(item.content)], diagnostics));
      if (text) modelCall.thoughts.push({ text, endedAt: at });
    }
    if (!String(item.type).endsWith("_call")) return;
    const call = parseCall(item);
    this.toolCalls.start(call, at);
    // A tool with no call id, such as web search, runs on the server within the model call. No output record follows.
    if (item.call_id === undefined) this.toolCalls.takeOutput(call.id ?? `at-${at}`, undefined, at);
    else modelCall.toolRequests.push({ id: call.id, name: call.name, input: call.input });
  }

  takeToolOutput(item: JsonObject, at: number, diagnostics?: Diagnostics): void {
    const id = asText(item.call_id) ?? "";
    const output = parseContent(item.output ?? (item.tools && { tools: item.tools }), diagnostics);
    const spawned =
      typeof output === "string" && output.startsWith('{"agent_id"') && asObject(parseJson(output)).agent_id;
    if (typeof spawned === "string") this.linkedThreads.set(spawned, id);
    if (this.modelCall) this.modelCall.hasToolResult = true;
    if (this.modelCall?.usage) this.finishModelCall();
    this.toolCalls.takeOutput(id, output, at);
    this.requestedAt = at;
    this.touch(at);
  }

  /** A call with no output yet stays pending, because it may turn out to be a compaction. */
  takeUsage(usage: Usage, responseId: string | undefined, at: number): void {
    if (this.modelCall?.usage) this.finishModelCall();
    const modelCall = Object.assign(this.currentModelCall(at), { usage, responseId });
    if (!modelCall.isCompaction && (modelCall.texts.length > 0 || modelCall.toolRequests.length > 0))
      this.finishModelCall();
  }

  /** The `token_count` of releases that write no usage records. */
  takeTokenCount(usage: Usage): void {
    if (!this.modelCall) this.earlyUsage = usage;
    else if (!this.modelCall.usage) {
      this.modelCall.usage = usage;
      if (!this.modelCall.isCompaction) this.finishModelCall();
    }
  }

  /** Returns the compaction. The pending model call wrote its summary, so that call's tokens move to it. */
  takeCompaction(summary: string | undefined, at: number): Compaction {
    const modelCall = this.modelCall?.toolRequests.length ? undefined : this.modelCall;
    const usage = modelCall?.usage ?? this.earlyUsage;
    const key = `${this.key}:${modelCall?.responseId ?? at}`;
    const startedAt = this.requestedAt;
    if (modelCall) [this.modelCall, this.modelCallCount] = [undefined, this.modelCallCount - 1];
    this.earlyUsage = undefined;
    this.requestedAt = at;
    const use = usage && { usage, model: this.model, provider: inferProvider(this.model), contextTokens: usage.input };
    return {
      type: "compaction",
      key,
      at: startedAt,
      endedAt: at,
      summary: modelCall?.texts.join("\n") || summary,
      ...use,
    };
  }

  override close(): void {
    this.finishModelCall();
    super.close();
  }

  finishModelCall(): void {
    const { modelCall, model } = this;
    if (!modelCall) return;
    const { at, endedAt, usage, toolRequests, responseId } = modelCall;
    const key = `${this.key}:${responseId ?? this.modelCallCount}`;
    const output = modelCall.texts.join("\n\n") || undefined;
    const use = { model, provider: inferProvider(model), usage, metadata: { response_id: responseId } };
    this.events.splice(
      modelCall.index,
      0,
      { type: "model_call", key, at, endedAt, output, toolRequests, ...use },
      ...modelCall.thoughts.map(
        (thought, index): Thinking => ({ type: "thinking", key: `${key}:${index}`, at, ...thought }),
      ),
    );
    this.answer = toolRequests.length === 0 ? (modelCall.texts.at(-1) ?? "") : undefined;
    this.requestedAt = Math.max(this.requestedAt, endedAt);
    this.modelCall = undefined;
  }

  private currentModelCall(at: number): PendingModelCall {
    if (!this.modelCall) {
      const usage = this.earlyUsage;
      this.modelCall = {
        index: this.events.length,
        at: this.requestedAt,
        endedAt: at,
        texts: [],
        thoughts: [],
        toolRequests: [],
        usage,
      };
      this.earlyUsage = undefined;
      this.answer = undefined;
      this.modelCallCount++;
    }
    this.modelCall.endedAt = at;
    this.touch(at);
    return this.modelCall;
  }
}
