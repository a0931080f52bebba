import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Content, NormalizedEvent, ToolRequest } from "../../src/core/events.ts";
import { asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { AgentRun } from "../shared/log/agent-run.ts";
import { CallTable } from "../shared/log/call-table.ts";
import { plainText } from "../shared/log/plain-text.ts";
import { parseContent, parseUsage } from "./records.ts";
import { parseAction, parseToolResult, type ToolResult } from "./tools.ts";

/** One model call. Gemini writes its message again as its tools are scheduled and as they finish. */
interface ModelMessage {
  type: "model_message";
  key: string;
  at: number;
  endedAt: number;
  message: JsonObject;
  /** A notice came between the reply and its tool calls, so Gemini wrote those in this further message. */
  sequel?: ModelMessage;
}

export interface ToolCall {
  key: string;
  at: number;
  record: JsonObject;
  /** Undefined while it has not finished. */
  result?: ToolResult & { at: number };
}

/** Returns the subagent events that replace a launching call, or undefined for any other call. */
export type NestSubagent = (call: ToolCall, parent: GeminiRun) => NormalizedEvent[] | undefined;

/** A prompt and all that followed it, in the user's chat or in a subagent's. */
export class GeminiRun extends AgentRun {
  /** "Request cancelled" was written just before the prompt or after the latest reply. It may be another run's. */
  sawCancelNotice = false;
  /** Starts the keys of model calls. It is the run's key, or the id of a message that only looked like a prompt. */
  keyPrefix: string;
  private readonly entries: (ModelMessage | NormalizedEvent)[] = [];
  private readonly modelMessages = new Map<string, ModelMessage>();

  constructor(
    readonly key: string,
    readonly prompt: Content,
    at: number,
    private readonly nest: NestSubagent,
    private readonly diagnostics: Diagnostics,
  ) {
    super(at);
    this.keyPrefix = key;
  }

  get hasOpenCalls(): boolean {
    const last = this.entries.at(-1);
    return (
      last?.type === "model_message" &&
      toolCallRecords((last.sequel ?? last).message).some(({ status }) => status === "scheduled")
    );
  }

  toEvents(): NormalizedEvent[] {
    // The last message may yet be written again with tool calls.
    const isFinal = (entry: ModelMessage) =>
      this.ending || entry !== this.entries.at(-1) || toolCallRecords((entry.sequel ?? entry).message).length > 0;
    return this.entries.flatMap((entry) =>
      entry.type !== "model_message" ? [entry] : isFinal(entry) ? this.modelCallEvents(entry) : [],
    );
  }

  add(event: NormalizedEvent): void {
    this.entries.push(event);
    this.addInput(event.at);
  }

  /** Notes that the model received input, so its next call starts at this time. */
  addInput(at: number): void {
    this.answer = undefined;
    this.touch(at);
  }

  takeModelMessage(id: string, message: JsonObject, at: number): void {
    const modelCall = this.modelMessages.get(id) ?? {
      type: "model_message",
      key: `${this.keyPrefix}:${id}`,
      at: this.lastAt,
      endedAt: at,
      message,
    };
    const last = this.entries.at(-1);
    if (this.modelMessages.has(id)) modelCall.message = keepFirstResults(modelCall.message, message);
    else if (last?.type === "model_message" && isSequel(message, last)) last.sequel = modelCall;
    else {
      this.entries.push(modelCall);
      this.sawCancelNotice &&= toolCallRecords(message).length > 0;
    }
    this.modelMessages.set(id, modelCall);
    const calls = toolCallRecords(modelCall.message);
    const newest = this.entries.at(-1);
    if (newest?.type === "model_message" && modelCall === (newest.sequel ?? newest))
      this.answer = calls.length === 0 ? plainText(parseContent(message.content)) : undefined;
    this.touch(Math.max(at, ...calls.map((call) => parseTime(call.timestamp) ?? at)));
    // A subagent returns its result by calling `complete_task`.
    if (calls.some(({ name, status }) => name === "complete_task" && status === "success")) this.end("completed");
    if (this.sawCancelNotice && calls.some(({ status }) => status === "cancelled")) this.end("interrupted");
  }

  override close(): void {
    if (this.sawCancelNotice && this.modelMessages.size === 0) this.end("interrupted");
    super.close();
  }

  private modelCallEvents(entry: ModelMessage): NormalizedEvent[] {
    const { key, at, endedAt, message, sequel = entry } = entry;
    const calls = toolCallRecords(sequel.message);
    const names = new CallTable();
    const output = parseContent(message.content, this.diagnostics);
    const thoughts = asArray(message.thoughts).map(asObject);
    const text = thoughts
      .map(({ subject, description }) => [subject, description].filter(asText).join("\n"))
      .join("\n\n");
    const use = { model: asText(message.model), provider: "google", usage: parseUsage(message.tokens) };
    const thoughtUntil = Math.min(parseTime(thoughts.at(-1)?.timestamp) ?? endedAt, endedAt);
    return [
      {
        type: "model_call",
        key,
        at,
        endedAt,
        output: output.length > 0 ? output : undefined,
        toolRequests: calls.map(parseToolRequest),
        ...use,
      },
      ...(text ? [{ type: "thinking", key, at, endedAt: thoughtUntil, text } as const] : []),
      ...calls.flatMap((record, index) => {
        const result = parseToolResult(record, this.diagnostics);
        const finished = result && { ...result, at: parseTime(record.timestamp) ?? endedAt };
        const name = names.nextName(asText(record.id) ?? String(index));
        const call = { key: `${sequel.key}:${name}`, at: endedAt, record, result: finished };
        return this.nest(call, this) ?? toolEvents(call);
      }),
    ];
  }
}

function isSequel(message: JsonObject, previous: ModelMessage): boolean {
  const isOnlyCalls = !message.tokens && !message.content && asArray(message.thoughts).length === 0;
  const hadCalls = previous.sequel || toolCallRecords(previous.message).length > 0;
  return isOnlyCalls && toolCallRecords(message).length > 0 && !hadCalls;
}

/** A finished call that is written again has had its output shortened. The first is what the tool gave. */
function keepFirstResults(earlier: JsonObject, later: JsonObject): JsonObject {
  const before = toolCallRecords(earlier);
  const toolCalls = toolCallRecords(later).map((call, index) => {
    const first = before[index];
    return first?.result && first.id === call.id && first.status === call.status ? first : call;
  });
  return { ...later, toolCalls };
}

function toolEvents({ key, at, record, result }: ToolCall): NormalizedEvent[] {
  const { id: callId, name, input } = parseToolRequest(record);
  const start: NormalizedEvent = { type: "tool_start", key, at, callId, name, input, action: parseAction(record) };
  return result ? [start, { type: "tool_end", key, ...result }] : [start];
}

function toolCallRecords(message: JsonObject): JsonObject[] {
  return asArray(message.toolCalls).map(asObject);
}

function parseToolRequest({ id, name, args }: JsonObject): ToolRequest {
  return { id: asText(id), name: asText(name) ?? "unknown", input: args };
}
