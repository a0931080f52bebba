import type { Action, Content, ModelCall, NormalizedEvent } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { inThread, Run, subagentEnd } from "../log/draft.ts";
import { providerOf } from "../log/provider.ts";
import { type Assets, actionOf, resultOf, usageOf } from "./content.ts";

/** One model call: a usage record, then one message or several. */
interface Reply {
  call: ModelCall;
  apiCallId?: string;
  thoughts: string[];
}

interface Subagent {
  loop: Loop;
  started: JsonObject;
}

/** One run of Copilot's loop: a user's turn, or a subagent's task. */
export class Loop extends Run {
  private readonly events: NormalizedEvent[] = [];
  private readonly actions = new Map<string, Action>();
  /** By the id of the call that launched each. */
  private readonly subagents = new Map<string, Subagent>();
  private reply?: Reply;
  private askedAt: number;

  constructor(
    readonly key: string,
    at: number,
    public model?: string,
  ) {
    super(at);
    this.askedAt = at;
  }

  steps(): NormalizedEvent[] {
    if (this.ending) this.finishReply();
    return this.events.flatMap((event) => {
      const subagent = event.type === "tool_start" && this.subagents.get(event.callId ?? "");
      if (!subagent) return [event];
      const { loop, started } = subagent;
      const { key, at, callId, name: toolName, input } = event;
      const subagentType = asText(started.agentType ?? started.agentName) ?? "general-purpose";
      const background = (started.executionMode ?? asObject(input).mode) === "background";
      const launch = { callId, toolName, subagentType, background, task: asText(asObject(input).prompt) };
      const metadata = { name: started.agentDisplayName, description: started.agentDescription };
      if (this.ending && !background) loop.end(this.ending.outcome === "interrupted" ? "interrupted" : "unfinished");
      const start: NormalizedEvent = { type: "subagent_start", key, at, metadata, ...launch };
      return [start, ...inThread(key, loop.steps()), ...subagentEnd(key, loop)];
    });
  }

  launched(callId: string): boolean {
    return this.actions.has(callId);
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
    this.askedAt = at;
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
    call.metadata = { time_to_first_token_ms: usage.timeToFirstTokenMs, finish_reason: usage.finishReason };
  }

  takeMessage(id: string, message: JsonObject, at: number): void {
    const apiCallId = asText(message.apiCallId);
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
    const action = actionOf(data);
    const name = asText(data.toolName) ?? "unknown";
    this.actions.set(callId, action);
    this.add({ type: "tool_start", key: `${this.key}:${callId}`, at, callId, name, action, input: data.arguments });
  }

  endTool(data: JsonObject, at: number, assets: Assets): void {
    const callId = asText(data.toolCallId) ?? "";
    const action = this.actions.get(callId);
    if (action) this.add({ type: "tool_end", key: `${this.key}:${callId}`, at, ...resultOf(data, action, assets) });
  }

  startSubagent(started: JsonObject, at: number): Loop {
    const callId = asText(started.toolCallId) ?? "";
    const loop = new Loop(`${this.key}:${callId}`, at, asText(started.model) ?? this.model);
    this.subagents.set(callId, { loop, started });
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
        provider: providerOf(model),
        toolRequests: [],
      },
      apiCallId,
      thoughts: [],
    };
    this.touch(at);
    return this.reply;
  }
}
