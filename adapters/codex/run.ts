import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type {
  Compaction,
  Content,
  ModelUse,
  NormalizedEvent,
  Thinking,
  ToolRequest,
  Usage,
} from "../../src/core/events.ts";
import { asArray, asObject, asText, type JsonObject, parseJson } from "../../src/core/json.ts";
import { AgentRun } from "../shared/log/agent-run.ts";
import { plainText } from "../shared/log/plain-text.ts";
import { inferProvider } from "../shared/log/provider.ts";
import { parseHeader } from "./outputs.ts";
import { parseContent, splitPrompt } from "./records.ts";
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

/** Records this close in time were written together. */
const SAME_MOMENT_MS = 50;

/** The threads that a run has sent messages to. The value is the key of the call, if this run spawned the thread. */
export type LinkedThreads = Map<string, string | undefined>;

/** A turn of the user's thread, or a task of a subagent's. */
export class CodexRun extends AgentRun {
  readonly events: NormalizedEvent[] = [];
  readonly linkedThreads: LinkedThreads = new Map();
  readonly toolCalls: ToolCalls;
  prompt?: Content;
  model?: string;
  /** Its calls ask for priority processing. */
  isFast = false;
  cwd?: string;
  /** When the thread's next turn began. */
  nextStartedAt?: number;
  /** In a subagent: the key of the user's turn that it works for. */
  rootKey?: string;
  private modelCall?: PendingModelCall;
  private modelCallCount = 0;
  /** How many calls had each response id. Some gateways repeat one. */
  private readonly responseCounts = new Map<string, number>();
  /** When the model last received input, which is when its next call starts. */
  private requestedAt: number;
  /** Older releases can report a call's usage before its output. */
  private earlyUsage?: Usage;

  constructor(
    readonly key: string,
    at: number,
    private readonly nest: (run: CodexRun, events: NormalizedEvent[]) => NormalizedEvent[],
    isLegacy: boolean,
  ) {
    super(at);
    this.requestedAt = at;
    this.toolCalls = new ToolCalls(key, this.events, isLegacy);
  }

  get hasModelCall(): boolean {
    return this.modelCallCount > 0;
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
    const { typed, context } = splitPrompt(content);
    if (isFirst) this.prompt = typed ?? "";
    if (context) this.addInput(context, at);
    this.addInput(isFirst ? undefined : typed, at);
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
    if (this.toolCalls.isRepeat(call, at)) return;
    this.toolCalls.start(call, at, this.modelCallCount);
    // A tool with no call id, such as web search, runs on the server within the model call. No output record follows.
    if (item.call_id === undefined) this.toolCalls.takeOutput(call.id ?? `at-${at}`, undefined, at);
    else modelCall.toolRequests.push({ id: call.id, name: call.name, input: call.input });
  }

  takeToolOutput(item: JsonObject, at: number, diagnostics?: Diagnostics): void {
    const id = asText(item.call_id) ?? "";
    const output = parseContent(item.output ?? (item.tools && { tools: item.tools }), diagnostics);
    const spawned =
      typeof output === "string" && output.startsWith('{"agent_id"') && asObject(parseJson(output)).agent_id;
    if (typeof spawned === "string") this.linkedThreads.set(spawned, this.toolCalls.findKey(id));
    if (this.modelCall) this.modelCall.hasToolResult = true;
    if (this.modelCall?.usage) this.finishModelCall();
    const start = this.toolCalls.takeOutput(id, output, at);
    if (start && at - start.at < SAME_MOMENT_MS) this.backdate(start, parseHeader(output).durationMs ?? 0);
    this.requestedAt = at;
    this.touch(at);
  }

  /** A call with no output yet stays pending, because it may turn out to be a compaction. */
  takeUsage(usage: Usage, responseId: string | undefined, at: number): void {
    if (!this.modelCall && responseId && this.responseCounts.has(responseId)) return;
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
    const key = this.nextKey(modelCall?.responseId, at);
    const startedAt = this.requestedAt;
    if (modelCall) [this.modelCall, this.modelCallCount] = [undefined, this.modelCallCount - 1];
    this.earlyUsage = undefined;
    this.requestedAt = at;
    const use = usage && { ...this.describeUse(usage), contextTokens: usage.input };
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
    const { modelCall } = this;
    if (!modelCall) return;
    const { at, endedAt, usage, toolRequests, responseId } = modelCall;
    const key = this.nextKey(responseId, this.modelCallCount);
    const output = modelCall.texts.join("\n\n") || undefined;
    const use = { ...this.describeUse(usage), metadata: { response_id: responseId } };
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

  private describeUse(usage: Usage | undefined): ModelUse {
    return { model: this.model, provider: inferProvider(this.model), fast: this.isFast || undefined, usage };
  }

  private nextKey(responseId: string | undefined, fallback: number): string {
    if (responseId === undefined) return `${this.key}:${fallback}`;
    const count = (this.responseCounts.get(responseId) ?? 0) + 1;
    this.responseCounts.set(responseId, count);
    return `${this.key}:${responseId}${count === 1 ? "" : `#${count}`}`;
  }

  /** Older releases write a response with its tools' outputs, after they ran. The run time is taken off the response. */
  private backdate(start: { at: number }, durationMs: number): void {
    if (durationMs <= SAME_MOMENT_MS) return;
    const finished = this.events.findLastIndex(({ type }) => type === "model_call");
    const { modelCall } = this;
    const steps = modelCall ? [modelCall, ...modelCall.thoughts] : this.events.slice(Math.max(0, finished));
    start.at = Math.max(start.at - durationMs, modelCall?.at ?? this.events[finished]?.at ?? this.startedAt);
    for (const step of steps) if ("endedAt" in step) step.endedAt = Math.min(step.endedAt, start.at);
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
