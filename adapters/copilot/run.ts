import type { Content, ModelCall, NormalizedEvent, SubagentStart, ToolStart } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { inferProvider } from "../shared/log/provider.ts";
import { AgentRun, inThread, subagentEnd } from "../shared/log/turn-draft.ts";
import { type Assets, actionOf, resultOf, usageOf } from "./records.ts";

/** One model call: a usage record, then one message or several. */
interface Reply {
  call: ModelCall;
  apiCallId?: string;
  thoughts: string[];
}

interface Subagent {
  loop: Loop;
  start: SubagentStart;
}

/** One run of Copilot's loop: a user's turn, or a subagent's task. */
export class Loop extends AgentRun {
  private readonly events: NormalizedEvent[] = [];
  private readonly calls = new Map<string, ToolStart>();
  /** By the event that each takes the place of. */
  private readonly subagents = new Map<NormalizedEvent, Subagent>();
  private reply?: Reply;
  private askedAt: number;
  private isAsking = false;

  constructor(
    readonly key: string,
    at: number,
    public model?: string,
  ) {
    super(at);
    this.askedAt = at;
  }

  toEvents(): NormalizedEvent[] {
    if (this.ending) this.finishReply();
    return this.events.flatMap((event) => {
      const { loop, start } = this.subagents.get(event) ?? {};
      if (!loop || !start) return [event];
      if (this.ending?.outcome === "interrupted" && !start.background) loop.end("interrupted");
      return [start, ...inThread(start.key, loop.toEvents()), ...subagentEnd(start.key, loop)];
    });
  }

  add(event: NormalizedEvent): void {
    this.finishReply();
    this.events.push(event);
    this.touch(event.at);
  }

  hear(content: Content, at: number): void {
    this.add({ type: "user_message", at, content });
    this.answer = undefined;
  }

  ask(at: number): void {
    this.finishReply();
    // Copilot can go on after an error, as when it switches to another model.
    if (this.ending?.outcome === "error") this.ending = undefined;
    this.askedAt = at;
    this.isAsking = true;
    this.answer = undefined;
    this.touch(at);
  }

  takeUsage(id: string, usage: JsonObject, at: number): void {
    const apiCallId = asText(usage.apiCallId);
    if (this.reply && (this.reply.apiCallId !== apiCallId || this.reply.call.usage?.input !== undefined))
      this.finishReply();
    const { call } = this.replyTo(id, apiCallId, usage, at);
    const duration = asAmount(usage.duration);
    if (duration !== undefined) call.at = Math.max(this.askedAt, at - duration);
    call.usage = usageOf(usage);
    call.metadata = { time_to_first_token_ms: asAmount(usage.timeToFirstTokenMs), finish_reason: usage.finishReason };
  }

  takeMessage(id: string, message: JsonObject, at: number): void {
    const apiCallId = asText(message.apiCallId);
    // Copilot writes a message in the model's name when it fetches a subagent's result by itself.
    if (!this.reply && !this.isAsking && !apiCallId && !message.model) return;
    if (apiCallId && this.reply?.apiCallId && this.reply.apiCallId !== apiCallId) this.finishReply();
    const { call, thoughts } = this.replyTo(id, apiCallId, message, at);
    call.output = [call.output, message.content].filter(asText).join("\n\n") || undefined;
    for (const { toolCallId, name, arguments: input } of asArray(message.toolRequests).map(asObject)) {
      call.toolRequests?.push({ id: asText(toolCallId), name: asText(name) ?? "unknown", input });
    }
    if (typeof message.reasoningText === "string") thoughts.push(message.reasoningText);
    // Releases without usage records give only this count.
    const output = asAmount(message.outputTokens);
    if (!call.usage && output !== undefined) call.usage = { output };
  }

  startTool(data: JsonObject, at: number): void {
    const callId = asText(data.toolCallId) ?? `at-${at}`;
    const call = { callId, name: asText(data.toolName) ?? "unknown", action: actionOf(data), input: data.arguments };
    const start: ToolStart = { type: "tool_start", key: `${this.key}:${callId}`, at, ...call };
    this.calls.set(callId, start);
    this.add(start);
  }

  endTool(data: JsonObject, at: number, assets: Assets): void {
    const start = this.calls.get(asText(data.toolCallId) ?? "");
    if (start) this.add({ type: "tool_end", key: start.key, at, ...resultOf(data, start.action, assets) });
    if (start && data.isUserRequested === true && this.calls.size === 1 && !this.isAsking) this.end("completed");
  }

  /** Undefined unless this loop made the call. */
  startSubagent(callId: string, subagentType: string, started: JsonObject, at: number): Loop | undefined {
    const call = this.calls.get(callId);
    if (!call) return undefined;
    const { mode, prompt } = asObject(call.input);
    const background = (started.executionMode ?? mode) === "background";
    const metadata = { name: started.agentDisplayName, description: started.agentDescription };
    const launch = { callId, toolName: call.name, subagentType, background, task: asText(prompt), metadata };
    const loop = new Loop(call.key, at, asText(started.model) ?? this.model);
    loop.awaitsRecord = true;
    this.subagents.set(call, { loop, start: { type: "subagent_start", key: call.key, at: call.at, ...launch } });
    return loop;
  }

  wakeSubagent(key: string, subagentType: string, task: string | undefined, at: number): Loop {
    const start: SubagentStart = { type: "subagent_start", key, at, subagentType, task, background: true };
    const loop = new Loop(key, at, this.model);
    this.events.push(start);
    this.subagents.set(start, { loop, start });
    this.changes++;
    return loop;
  }

  finishReply(): void {
    if (!this.reply) return;
    const { call, thoughts } = this.reply;
    const text = thoughts.join("\n\n");
    this.events.push(call);
    if (text) this.events.push({ type: "thinking", key: call.key, at: call.at, endedAt: call.endedAt, text });
    this.answer = call.toolRequests?.length ? undefined : (asText(call.output) ?? this.answer ?? "");
    this.askedAt = call.endedAt;
    this.isAsking = false;
    this.reply = undefined;
  }

  override close(): void {
    this.finishReply();
    super.close();
  }

  private replyTo(key: string, apiCallId: string | undefined, { model: named }: JsonObject, at: number): Reply {
    const model = asText(named) ?? this.model;
    this.reply ??= {
      call: {
        type: "model_call",
        key,
        at: this.askedAt,
        endedAt: at,
        model,
        provider: inferProvider(model),
        toolRequests: [],
      },
      apiCallId,
      thoughts: [],
    };
    this.touch(at);
    return this.reply;
  }
}
