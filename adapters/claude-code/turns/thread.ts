import type { Content, ModelCall, NormalizedEvent, Part, ToolEnd } from "../../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { extractTag, parsePart, plainText } from "../records/content.ts";
import type { CompactionBoundary, Entry, ResponseLine, ToolResults } from "../records/entries.ts";
import type { TurnContext } from "./context.ts";
import { PromptQueue } from "./prompt-queue.ts";
import { classifyTool, LAUNCH_TOOLS, parseToolEnd } from "./tools.ts";

const API_REQUEST_ID = /^req_[\w-]{20}/;
const PROVIDER = "anthropic";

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
  private readonly calls = new Map<string, ModelCall>();
  private readonly openTools = new Map<string, Launch | { type: "tool"; key: string }>();
  private readonly seenLineIds = new Set<string>();
  private readonly queue = new PromptQueue();
  private lastCall?: ModelCall;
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
    if (this.lastCall) this.lastCall.provisional = true;
  }

  interruptOpenTools(at: number): void {
    for (const callId of [...this.openTools.keys()]) this.endTool(callId, { at, status: "interrupted" }, {});
  }

  private readEntry(entry: Entry, entries: Entry[], index: number): void {
    const { at } = entry.line;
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
        if (entry.failed && this.lastCall && this.wasCutOff(this.lastCall, entries[index - 1]))
          this.lastCall.error = entry.text;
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
    const call = this.calls.get(response.messageId) ?? this.beginCall(response);
    const blockStart = call.endedAt;
    call.endedAt = response.line.at;
    if ((response.usage?.output ?? -1) >= (call.usage?.output ?? 0)) call.usage = response.usage;
    call.metadata = { ...call.metadata, stop_reason: response.stopReason ?? call.metadata?.stop_reason };
    // If the stream broke, or the line was written too early, the output count is still the stream's initial one.
    if (call.usage && (call.usage.output ?? 0) <= 1) call.usage.approximate = true;
    for (const [index, raw] of response.blocks.entries()) {
      const block = asObject(raw);
      const key = `${response.line.id}/${index}`;
      if (block.type === "tool_use") {
        this.beginTool(block, key, response.line.at, call);
      } else if (block.type === "thinking" || block.type === "redacted_thinking") {
        const text = asText(block.thinking);
        if (text)
          this.items.push({
            type: "thinking",
            key,
            at: blockStart,
            endedAt: response.line.at,
            thread: this.thread,
            text,
          });
      } else {
        call.output = [...((call.output ?? []) as Part[]), parsePart(raw, this.context.diagnostics)];
      }
    }
  }

  private beginCall(response: Entry<ResponseLine>): ModelCall {
    for (const text of this.queue.takeJoined()) this.addUserMessage(this.previousAt, text);
    const at = Math.min(this.context.findRequestTime(response.requestRef) ?? this.previousAt, response.line.at);
    const retries = this.retries.splice(0);
    const call: ModelCall = {
      type: "model_call",
      key: buildCallKey(response),
      at,
      endedAt: at,
      thread: this.thread,
      model: response.model,
      provider: response.model?.includes("claude") ? PROVIDER : undefined,
      metadata: {
        message_id: response.messageId,
        request_id: response.requestId,
        retries: retries.length > 0 ? retries : undefined,
      },
    };
    this.calls.set(response.messageId, call);
    this.lastCall = call;
    if (response.messageId !== this.context.storedMessageId) this.items.push(call);
    return call;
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
      this.openTools.set(callId, launch);
    } else {
      this.items.push({ type: "tool_start", key, at, thread, callId, name, input, action: classifyTool(name, input) });
      this.openTools.set(callId, { type: "tool", key });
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
    const tool = this.openTools.get(callId);
    if (!tool) return;
    this.openTools.delete(callId);
    const end: ToolEnd = { type: "tool_end", key: tool.key, thread: this.thread, ...fields };
    if (this.lastResults[0] && this.lastResults[0].at < (this.lastCall?.at ?? 0)) this.lastResults = [];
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
      ...(usage && { model, usage, provider: PROVIDER }),
    });
    this.addUserMessage(line.at, summary);
  }

  private wasCutOff(call: ModelCall, previous: Entry | undefined): boolean {
    return previous?.kind === "response" && this.calls.get(previous.messageId) === call;
  }
}

/**
 * The API's ids identify a response in every copy of it. A gateway may reuse its ids, so there the line's id is used
 * instead.
 */
function buildCallKey({ messageId, requestId, line }: Entry<ResponseLine>): string {
  return `${requestId && API_REQUEST_ID.test(requestId) ? requestId : line.id}/${messageId}`;
}
