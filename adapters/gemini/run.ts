import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Content, NormalizedEvent, ToolRequest } from "../../src/core/events.ts";
import { asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { plainText } from "../shared/log/begin-turn.ts";
import { AgentRun } from "../shared/log/turn-draft.ts";
import { actionOf, contentOf, type Result, resultOf, usageOf } from "./records.ts";

/** One model call. Gemini writes its message again as its tools are scheduled and as they finish. */
interface Reply {
  type: "reply";
  key: string;
  at: number;
  endedAt: number;
  message: JsonObject;
}

export interface ToolCall {
  key: string;
  at: number;
  record: JsonObject;
  /** Undefined while it has not finished. */
  result?: Result & { at: number };
}

/** Gives a subagent's events in the place of the call that launched it, or undefined for any other call. */
export type Nest = (call: ToolCall, parent: Exchange) => NormalizedEvent[] | undefined;

/** A prompt and all that followed it, in the user's chat or in a subagent's. */
export class Exchange extends AgentRun {
  private readonly entries: (Reply | NormalizedEvent)[] = [];
  private readonly replies = new Map<string, Reply>();

  constructor(
    readonly key: string,
    readonly prompt: Content,
    at: number,
    private readonly nest: Nest,
    private readonly diagnostics: Diagnostics,
  ) {
    super(at);
  }

  get hasOpenCalls(): boolean {
    const last = this.entries.at(-1);
    return last?.type === "reply" && callsOf(last.message).some(({ status }) => status === "scheduled");
  }

  toEvents(): NormalizedEvent[] {
    // The last reply may yet be written again with tool calls.
    const isFinal = (entry: Reply) => this.ending || entry !== this.entries.at(-1) || callsOf(entry.message).length > 0;
    return this.entries.flatMap((entry) =>
      entry.type !== "reply" ? [entry] : isFinal(entry) ? this.eventsOf(entry) : [],
    );
  }

  add(event: NormalizedEvent): void {
    this.entries.push(event);
    this.hear(event.at);
  }

  /** The model has been sent something, so its next call starts now. */
  hear(at: number): void {
    this.answer = undefined;
    this.touch(at);
  }

  takeReply(id: string, message: JsonObject, at: number): void {
    const reply = this.replies.get(id) ?? {
      type: "reply",
      key: `${this.key}:${id}`,
      at: this.lastAt,
      endedAt: at,
      message,
    };
    if (!this.replies.has(id)) this.entries.push(reply);
    this.replies.set(id, reply);
    reply.message = message;
    const calls = callsOf(message);
    if (reply === this.entries.at(-1))
      this.answer = calls.length === 0 ? plainText(contentOf(message.content)) : undefined;
    this.touch(Math.max(at, ...calls.map((call) => parseTime(call.timestamp) ?? at)));
    // This is how a subagent hands in its result.
    if (calls.some(({ name, status }) => name === "complete_task" && status === "success")) this.end("completed");
  }

  private eventsOf({ key, at, endedAt, message }: Reply): NormalizedEvent[] {
    const calls = callsOf(message);
    const output = contentOf(message.content, this.diagnostics);
    const thoughts = asArray(message.thoughts).map(asObject);
    const text = thoughts
      .map(({ subject, description }) => [subject, description].filter(asText).join("\n"))
      .join("\n\n");
    const use = { model: asText(message.model), provider: "google", usage: usageOf(message.tokens) };
    const thoughtUntil = Math.min(parseTime(thoughts.at(-1)?.timestamp) ?? endedAt, endedAt);
    return [
      {
        type: "model_call",
        key,
        at,
        endedAt,
        output: output.length > 0 ? output : undefined,
        toolRequests: calls.map(requestOf),
        ...use,
      },
      ...(text ? [{ type: "thinking", key, at, endedAt: thoughtUntil, text } as const] : []),
      ...calls.flatMap((record, index) => {
        const result = resultOf(record, this.diagnostics);
        const finished = result && { ...result, at: parseTime(record.timestamp) ?? endedAt };
        const call = { key: `${key}:${asText(record.id) ?? index}`, at: endedAt, record, result: finished };
        return this.nest(call, this) ?? toolEvents(call);
      }),
    ];
  }
}

function toolEvents({ key, at, record, result }: ToolCall): NormalizedEvent[] {
  const { id: callId, name, input } = requestOf(record);
  const start: NormalizedEvent = { type: "tool_start", key, at, callId, name, input, action: actionOf(record) };
  return result ? [start, { type: "tool_end", key, ...result }] : [start];
}

function callsOf(message: JsonObject): JsonObject[] {
  return asArray(message.toolCalls).map(asObject);
}

function requestOf({ id, name, args }: JsonObject): ToolRequest {
  return { id: asText(id), name: asText(name) ?? "unknown", input: args };
}
