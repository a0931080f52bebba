import type { Content, ModelCall, NormalizedEvent, Part, ToolEnd } from "../../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { extractTag, parsePart, plainText } from "../records/content.ts";
import {
  type CompactionBoundary,
  type Entry,
  isActivity,
  type ResponseLine,
  type ToolResults,
} from "../records/entries.ts";
import type { TurnContext } from "./context.ts";
import { buildCallKey, findProvider, type OpenCall, startsNewResponse, updateCall } from "./model-calls.ts";
import { PromptQueue } from "./prompt-queue.ts";
import { classifyTool, LAUNCH_TOOLS, parseServerToolEnd, parseToolEnd } from "./tools.ts";

/** A call to the tool that starts a subagent. */
export interface Launch {
  type: "launch";
  key: string;
  at: number;
  thread?: string;
  callId: string;
  name: string;
  input: unknown;
  result?: ToolEnd;
  detail: JsonObject;
}

/** A launch is a placeholder. `expandLaunches` replaces it with events, once it is known whether a subagent started. */
export type ThreadItem = NormalizedEvent | Launch;

/** Converts the entries of one thread, the main one or a subagent's, into events. */
export class ThreadBuilder {
  readonly items: ThreadItem[] = [];
  /** Failed attempts since the last response. */
  retries: { status?: number; message?: string }[] = [];
  private readonly calls = new Map<string, OpenCall>();
  /** Oldest first. A gateway can give several calls the same id. */
  private readonly openTools: (Launch | { type: "tool"; key: string; callId: string })[] = [];
  private readonly seenLineIds = new Set<string>();
  private readonly queue = new PromptQueue();
  private latest?: OpenCall;
  private lastResults: ToolEnd[] = [];

  constructor(
    private readonly context: TurnContext,
    private readonly thread: string | undefined,
    private previousAt: number,
  ) {}

  read(entries: Entry[]): this {
    for (const [index, entry] of entries.entries()) this.readEntry(entry, entries, index);
    // Each record names the folder that the agent was in, which a `cd` changes.
    const { turn } = this.context;
    turn.folders = [...new Set([...(turn.folders ?? []), ...entries.flatMap(({ line }) => line.cwd ?? [])])];
    return this;
  }

  /** In a thread that is still running, more lines of the last response may follow, so it must not be stored yet. */
  markLastCallProvisional(): void {
    if (this.latest) for (const call of [this.latest.call, ...this.latest.inner]) call.provisional = true;
  }

  interruptOpenTools(at: number): void {
    for (const { callId } of [...this.openTools]) this.endTool(callId, { at, status: "interrupted" }, {});
  }

  private readEntry(entry: Entry, entries: Entry[], index: number): void {
    const { at } = entry.line;
    if (this.latest && entry.kind !== "response" && isActivity(entry)) this.latest.wasAnswered = true;
    switch (entry.kind) {
      case "response":
        this.readResponse(entry);
        break;
      case "tool_results": {
        // When a killed session is resumed, perhaps days later, Claude Code itself writes results for the open tool
        // calls.
        const next = entries[index + 1];
        this.readResults(entry, next?.kind === "synthetic" && !next.failed);
        return;
      }
      case "prompt":
        if (entry.form === "typed" || entry.form === "notification") this.addUserMessage(at, entry.content);
        break;
      case "injected":
      case "stop_blocked":
        this.addUserMessage(at, entry.content);
        return;
      case "shell_output":
        this.addUserMessage(
          at,
          `${extractTag(entry.text, "bash-stdout") ?? ""}${extractTag(entry.text, "bash-stderr") ?? ""}`,
        );
        break;
      case "queued_input":
        this.queue.recordAttachment(plainText(entry.content));
        this.addUserMessage(at, entry.content);
        return;
      case "queue":
        this.queue.apply(entry.operation, entry.text);
        return;
      case "retry":
        this.retries.push({ status: entry.status, message: entry.message });
        break;
      case "interrupt":
        for (const end of this.lastResults)
          if (entry.whileRunning && end.status === "denied") end.status = "interrupted";
        return;
      case "synthetic":
        // An error straight after a response's line means that its stream was cut off.
        if (entry.failed && this.latest && this.latest.lastLine === entries[index - 1])
          this.latest.call.error = entry.text;
        return;
      case "compaction":
        this.readBoundary(entry, entries.slice(index + 1).find((next) => next.kind === "summary")?.text);
        break;
      default:
        return;
    }
    this.previousAt = at;
  }

  private addUserMessage(at: number, content: Content | undefined): void {
    if (content) this.items.push({ type: "user_message", at, thread: this.thread, content });
  }

  private readResponse(response: Entry<ResponseLine>): void {
    if (this.seenLineIds.has(response.line.id) || this.context.isCopyWithoutUsage(response)) return;
    this.seenLineIds.add(response.line.id);
    const known = this.calls.get(response.messageId);
    const open = known && !startsNewResponse(response, known) ? known : this.beginCall(response, known !== undefined);
    const blockStart = open.call.endedAt;
    const innerBefore = open.inner.length;
    updateCall(open, response);
    const place = open.inner.length > 0 ? this.items.lastIndexOf(open.call) : -1;
    if (place !== -1) this.items.splice(place + 1, innerBefore, ...open.inner);
    for (const [index, block] of response.blocks.entries())
      this.readBlock(block, `${response.line.id}/${index}`, blockStart, open.call);
  }

  private readBlock(raw: unknown, key: string, startedAt: number, call: ModelCall): void {
    const block = asObject(raw);
    const type = asText(block.type) ?? "";
    const { thread, endedAt } = call;
    const callId = asText(block.tool_use_id) ?? "";
    if (type.endsWith("tool_use")) {
      this.beginTool(block, key, endedAt, call);
    } else if (type.endsWith("_tool_result") && this.openTools.some((tool) => tool.callId === callId)) {
      this.endTool(callId, { ...parseServerToolEnd(block), at: endedAt }, {});
    } else if (type === "thinking" || type === "redacted_thinking") {
      const text = asText(block.thinking);
      if (text) this.items.push({ type: "thinking", key, at: startedAt, endedAt, thread, text });
    } else if (type === "fallback") {
      call.metadata = { ...call.metadata, fallback_from_model: asText(asObject(block.from).model) };
    } else {
      call.output = [...((call.output ?? []) as Part[]), parsePart(raw, this.context.diagnostics)];
    }
  }

  private beginCall(response: Entry<ResponseLine>, repeatsId: boolean): OpenCall {
    for (const text of this.queue.takeJoined()) this.addUserMessage(this.previousAt, text);
    const at = Math.min(this.context.findRequestTime(response.requestRef) ?? this.previousAt, response.line.at);
    const retries = this.retries.splice(0);
    const call: ModelCall = {
      type: "model_call",
      key: buildCallKey(response, repeatsId),
      at,
      endedAt: at,
      thread: this.thread,
      model: response.model,
      provider: findProvider(response.model),
      onceMerged: repeatsId,
      metadata: {
        message_id: response.messageId,
        request_id: response.requestId,
        retries: retries.length > 0 ? retries : undefined,
      },
    };
    const open = { call, lastLine: response, inner: [], wasAnswered: false };
    this.calls.set(response.messageId, open);
    this.latest = open;
    if (repeatsId || response.messageId !== this.context.storedMessageId) this.items.push(call);
    return open;
  }

  private beginTool(block: JsonObject, key: string, at: number, call: ModelCall): void {
    const { thread } = this;
    const { input } = block;
    const name = asText(block.name) ?? "unknown";
    const callId = asText(block.id) ?? key;
    call.toolRequests = [...(call.toolRequests ?? []), { id: callId, name, input }];
    if (LAUNCH_TOOLS.has(name)) {
      const launch: Launch = { type: "launch", key, at, thread, callId, name, input, detail: {} };
      this.items.push(launch);
      this.openTools.push(launch);
    } else {
      // The result of a tool that the API runs is no input to the next call.
      const [action, indirect] = [classifyTool(name, input), block.type !== "tool_use"];
      this.items.push({ type: "tool_start", key, at, thread, callId, name, input, action, indirect });
      this.openTools.push({ type: "tool", key, callId });
    }
  }

  private readResults(entry: Entry<ToolResults>, afterKill: boolean): void {
    const { results, detail, line } = entry;
    const writtenOnResume = afterKill && results.every(({ isError }) => isError);
    const at = writtenOnResume ? this.previousAt : line.at;
    this.previousAt = at;
    for (const result of results) {
      const end = {
        ...parseToolEnd(result, entry, this.context.folder),
        at,
        durationMs: this.context.takeDuration(result.callId),
      };
      this.endTool(result.callId, writtenOnResume ? { ...end, status: "interrupted" } : end, detail);
    }
  }

  private endTool(callId: string, fields: Omit<ToolEnd, "type" | "key">, detail: JsonObject): void {
    const tool = this.openTools.find((open) => open.callId === callId);
    if (!tool) return;
    this.openTools.splice(this.openTools.indexOf(tool), 1);
    const end: ToolEnd = { type: "tool_end", key: tool.key, thread: this.thread, ...fields };
    if (this.lastResults[0] && this.lastResults[0].at < (this.latest?.call.at ?? 0)) this.lastResults = [];
    this.lastResults.push(end);
    this.items.push(end);
    if (tool.type === "launch") Object.assign(tool, { result: end, detail });
  }

  private readBoundary(
    { line, trigger, contextTokens, durationMs }: Entry<CompactionBoundary>,
    summary: string | undefined,
  ): void {
    // The summary is written after this line. The span is not final without it.
    if (summary === undefined && !this.context.isComplete) return;
    const { model, usage } = this.context.findCompactionCall(line.at) ?? {};
    this.items.push({
      type: "compaction",
      key: line.id,
      at: line.at - (durationMs ?? 0),
      endedAt: line.at,
      thread: this.thread,
      trigger,
      contextTokens,
      summary,
      ...(usage && { model, usage, provider: "anthropic" }),
    });
    this.addUserMessage(line.at, summary);
  }
}
