import type { Content, ModelCall, NormalizedEvent, SubagentStart, Usage } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { AgentRun, nestInSubagent, subagentEnd } from "../shared/log/agent-run.ts";
import { inferProvider } from "../shared/log/provider.ts";
import { parseUsage, type ReadAsset } from "./records.ts";
import { ToolCalls } from "./tool-calls.ts";

/** One model call: a usage record, then one message or several. */
interface PendingModelCall {
  call: ModelCall;
  apiCallId?: string;
  thoughts: string[];
}

interface Subagent {
  run: CopilotRun;
  start: SubagentStart;
}

/** One run of Copilot's loop: a user's turn, or a subagent's task. */
export class CopilotRun extends AgentRun {
  readonly toolCalls = new ToolCalls();
  /** Between `assistant.turn_start` and `assistant.turn_end`, which enclose a model call and its tools. */
  isInStep = false;
  /** Starts the keys of tool calls. It is the run's key, or the id of an unmarked message that the run took in. */
  toolKeyPrefix: string;
  private readonly events: NormalizedEvent[] = [];
  private modelCallCount = 0;
  /** Keyed by the event that the subagent's events replace. */
  private readonly subagents = new Map<NormalizedEvent, Subagent>();
  private modelCall?: PendingModelCall;
  private requestedAt: number;
  private isCallingModel = false;

  constructor(
    readonly key: string,
    at: number,
    public model?: string,
  ) {
    super(at);
    this.requestedAt = at;
    this.toolKeyPrefix = key;
  }

  get hasModelCall(): boolean {
    return this.modelCallCount > 0;
  }

  toEvents(): NormalizedEvent[] {
    if (this.ending) this.finishModelCall();
    return this.events.flatMap((event) => {
      const { run, start } = this.subagents.get(event) ?? {};
      if (!run || !start) return [event];
      if (this.ending?.outcome === "interrupted" && !start.background) run.end("interrupted");
      return [start, ...nestInSubagent(start.key, run.toEvents()), ...subagentEnd(start.key, run)];
    });
  }

  add(event: NormalizedEvent): void {
    this.finishModelCall();
    this.events.push(event);
    this.touch(event.at);
  }

  addInput(content: Content, at: number): void {
    this.add({ type: "user_message", at, content });
    this.answer = undefined;
  }

  startModelCall(at: number): void {
    this.finishModelCall();
    // Copilot can go on after an error, as when it switches to another model.
    if (this.ending?.outcome === "error") this.ending = undefined;
    this.requestedAt = at;
    this.isCallingModel = true;
    this.isInStep = true;
    this.answer = undefined;
    this.touch(at);
  }

  endStep(at: number): void {
    this.finishModelCall();
    this.isInStep = false;
    this.touch(at);
  }

  /** Autopilot ends with a tool call, whose summary is the answer. */
  takeSummary(summary: string, at: number): void {
    this.finishModelCall();
    this.answer = summary;
    this.touch(at);
  }

  /** Names the model of the calls that have none. */
  assumeModel(model: string): void {
    this.model = model;
    for (const event of [...this.events, this.modelCall?.call]) {
      if (event?.type === "model_call" && !event.model) Object.assign(event, { model, provider: inferProvider(model) });
    }
  }

  takeUsage(id: string, usage: JsonObject, at: number): void {
    const apiCallId = asText(usage.apiCallId);
    if (this.modelCall && (this.modelCall.apiCallId !== apiCallId || this.modelCall.call.usage?.input !== undefined))
      this.finishModelCall();
    const { call } = this.currentModelCall(id, apiCallId, usage, at);
    const duration = asAmount(usage.duration);
    if (duration !== undefined) call.at = Math.max(this.requestedAt, at - duration);
    call.usage = parseUsage(usage);
    call.metadata = { time_to_first_token_ms: asAmount(usage.timeToFirstTokenMs), finish_reason: usage.finishReason };
  }

  takeMessage(id: string, message: JsonObject, at: number, findUsage: (key: string) => Usage | undefined): void {
    const apiCallId = asText(message.apiCallId);
    // Copilot writes a message in the model's name when it fetches a subagent's result by itself.
    if (!this.modelCall && !this.isCallingModel && !apiCallId && !message.model && !message.outputTokens) return;
    if (apiCallId && this.modelCall?.apiCallId && this.modelCall.apiCallId !== apiCallId) this.finishModelCall();
    const { call, thoughts } = this.currentModelCall(id, apiCallId, message, at);
    call.output = [call.output, message.content].filter(asText).join("\n\n") || undefined;
    for (const { toolCallId, name, arguments: input } of asArray(message.toolRequests).map(asObject)) {
      call.toolRequests?.push({ id: asText(toolCallId), name: asText(name) ?? "unknown", input });
    }
    if (typeof message.reasoningText === "string") thoughts.push(message.reasoningText);
    // Releases without usage records give only this count in the log.
    const output = asAmount(message.outputTokens);
    call.usage ??= findUsage(call.key) ?? (output === undefined ? undefined : { output });
  }

  startTool(data: JsonObject, at: number, isTyped = false): void {
    for (const event of this.toolCalls.start(this.toolKeyPrefix, data, at, this.modelCallCount, isTyped))
      this.add(event);
  }

  endTool(data: JsonObject, at: number, readAsset: ReadAsset): void {
    const end = this.toolCalls.end(data, at, readAsset);
    if (!end) return;
    this.add(end);
    if (data.isUserRequested === true && this.toolCalls.starts.length === 1 && !this.isCallingModel)
      this.end("completed");
  }

  /** Returns the new subagent's run, or undefined if this run did not make the launching call. */
  startSubagent(callId: string, subagentType: string, started: JsonObject, at: number): CopilotRun | undefined {
    const call = this.toolCalls.find(callId).find((start) => !this.subagents.has(start));
    if (!call) return undefined;
    const { mode, prompt } = asObject(call.input);
    const background = (started.executionMode ?? mode) === "background";
    const metadata = { name: started.agentDisplayName, description: started.agentDescription };
    const launch = { callId, toolName: call.name, subagentType, background, task: asText(prompt), metadata };
    const run = new CopilotRun(call.key, at, asText(started.model) ?? this.model);
    run.awaitsRecord = true;
    this.subagents.set(call, { run, start: { type: "subagent_start", key: call.key, at: call.at, ...launch } });
    return run;
  }

  /** Starts a run for a further task given to an idle subagent. */
  resumeSubagent(key: string, subagentType: string, task: string | undefined, at: number): CopilotRun {
    const start: SubagentStart = { type: "subagent_start", key, at, subagentType, task, background: true };
    const run = new CopilotRun(key, at, this.model);
    this.events.push(start);
    this.subagents.set(start, { run, start });
    this.changes++;
    return run;
  }

  finishModelCall(): void {
    if (!this.modelCall) return;
    const { call, thoughts } = this.modelCall;
    const text = thoughts.join("\n\n");
    this.events.push(call);
    if (text) this.events.push({ type: "thinking", key: call.key, at: call.at, endedAt: call.endedAt, text });
    this.answer = call.toolRequests?.length ? undefined : (asText(call.output) ?? this.answer ?? "");
    this.requestedAt = call.endedAt;
    this.isCallingModel = false;
    this.modelCall = undefined;
  }

  override close(): void {
    this.finishModelCall();
    super.close();
  }

  private currentModelCall(
    key: string,
    apiCallId: string | undefined,
    { model: named }: JsonObject,
    at: number,
  ): PendingModelCall {
    const model = asText(named) ?? this.model;
    if (!this.modelCall) this.modelCallCount++;
    this.modelCall ??= {
      call: {
        type: "model_call",
        key,
        at: this.requestedAt,
        endedAt: at,
        model,
        provider: inferProvider(model),
        toolRequests: [],
      },
      apiCallId,
      thoughts: [],
    };
    this.touch(at);
    return this.modelCall;
  }
}
