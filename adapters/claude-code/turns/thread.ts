import type { Content, ModelCall, NormalizedEvent, Part, ToolEnd } from "../../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { actionOf, LAUNCH_TOOLS, partOf, plainText, tagged } from "../records/content.ts";
import type { Boundary, Entry, Reply, Results } from "../records/entries.ts";
import type { Scope } from "./context.ts";
import { PromptQueue } from "./prompt-queue.ts";
import { outcomeOfTool } from "./tools.ts";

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

/** A launch stands where its events will go, once it is known whether a subagent started. */
export type Item = NormalizedEvent | Launch;

/** Turns the entries of one thread, the main one or a subagent's, into events. */
export class Thread {
  readonly items: Item[] = [];
  /** Failed attempts since the last response. */
  retries: { status?: number; message?: string }[] = [];
  private readonly calls = new Map<string, ModelCall>();
  private readonly openTools = new Map<string, Launch | { type: "tool"; key: string }>();
  private readonly seen = new Set<string>();
  private readonly queue = new PromptQueue();
  private lastCall?: ModelCall;
  private lastResults: ToolEnd[] = [];

  constructor(
    private readonly scope: Scope,
    private readonly thread: string | undefined,
    private previousAt: number,
  ) {}

  read(entries: Entry[]): this {
    for (const [index, entry] of entries.entries()) this.readEntry(entry, entries, index);
    return this;
  }

  /** More lines of the last response may follow, so a thread that is still at work holds that response back. */
  withholdLastCall(): void {
    if (this.lastCall) this.lastCall.provisional = true;
  }

  interruptOpenTools(at: number): void {
    for (const callId of [...this.openTools.keys()]) this.endTool(callId, { at, status: "interrupted" }, {});
  }

  private readEntry(entry: Entry, entries: Entry[], index: number): void {
    const { at } = entry.line;
    switch (entry.kind) {
      case "reply":
        this.readReply(entry);
        break;
      case "results": {
        // On resuming after a kill, Claude Code answers the open calls itself, perhaps days later.
        const next = entries[index + 1];
        this.readResults(entry, next?.kind === "synthetic" && !next.failed);
        return;
      }
      case "prompt":
        if (entry.form === "typed" || entry.form === "notification") this.tell(at, entry.content);
        break;
      case "aside":
      case "stop_blocked":
        this.tell(at, entry.content);
        return;
      case "shell_output":
        this.tell(at, `${tagged(entry.text, "bash-stdout") ?? ""}${tagged(entry.text, "bash-stderr") ?? ""}`);
        break;
      case "joined":
        this.queue.noteAttached(plainText(entry.content));
        this.tell(at, entry.content);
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
      case "boundary":
        this.readBoundary(entry, entries.slice(index + 1).find((next) => next.kind === "summary")?.text);
        break;
      default:
        return;
    }
    this.previousAt = at;
  }

  private tell(at: number, content: Content | undefined): void {
    if (content) this.items.push({ type: "user_message", at, thread: this.thread, content });
  }

  private readReply(reply: Entry<Reply>): void {
    if (this.seen.has(reply.line.id) || this.scope.isEmptiedCopy(reply)) return;
    this.seen.add(reply.line.id);
    const call = this.calls.get(reply.messageId) ?? this.beginCall(reply);
    const blockStart = call.endedAt;
    call.endedAt = reply.line.at;
    if ((reply.usage?.output ?? -1) >= (call.usage?.output ?? 0)) call.usage = reply.usage;
    call.metadata = { ...call.metadata, stop_reason: reply.stopReason ?? call.metadata?.stop_reason };
    // A stream that broke, or was written too early, keeps the output count that it opened with.
    if (call.usage && (call.usage.output ?? 0) <= 1) call.usage.approximate = true;
    for (const [index, raw] of reply.blocks.entries()) {
      const block = asObject(raw);
      const key = `${reply.line.id}/${index}`;
      if (block.type === "tool_use") {
        this.beginTool(block, key, reply.line.at, call);
      } else if (block.type === "thinking" || block.type === "redacted_thinking") {
        const text = asText(block.thinking);
        if (text)
          this.items.push({ type: "thinking", key, at: blockStart, endedAt: reply.line.at, thread: this.thread, text });
      } else {
        call.output = [...((call.output ?? []) as Part[]), partOf(raw, this.scope.diagnostics)];
      }
    }
  }

  private beginCall(reply: Entry<Reply>): ModelCall {
    for (const text of this.queue.takeJoined()) this.tell(this.previousAt, text);
    const at = Math.min(this.scope.requestTime(reply.requestRef) ?? this.previousAt, reply.line.at);
    const retries = this.retries.splice(0);
    const call: ModelCall = {
      type: "model_call",
      key: keyOf(reply),
      at,
      endedAt: at,
      thread: this.thread,
      model: reply.model,
      provider: reply.model?.includes("claude") ? PROVIDER : undefined,
      metadata: {
        message_id: reply.messageId,
        request_id: reply.requestId,
        retries: retries.length > 0 ? retries : undefined,
      },
    };
    this.calls.set(reply.messageId, call);
    this.lastCall = call;
    if (reply.messageId !== this.scope.storedMessageId) this.items.push(call);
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
      this.items.push({ type: "tool_start", key, at, thread, callId, name, input, action: actionOf(name, input) });
      this.openTools.set(callId, { type: "tool", key });
    }
  }

  private readResults(entry: Entry<Results>, afterKill: boolean): void {
    const { results, detail, line } = entry;
    const madeUp = afterKill && results.every(({ isError }) => isError);
    const at = madeUp ? this.previousAt : line.at;
    this.previousAt = at;
    for (const result of results) {
      const end = {
        ...outcomeOfTool(result, entry, this.scope.files),
        at,
        durationMs: this.scope.durationOf(result.callId),
      };
      this.endTool(result.callId, madeUp ? { ...end, status: "interrupted" } : end, detail);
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
    { line, trigger, contextTokens, durationMs }: Entry<Boundary>,
    summary: string | undefined,
  ): void {
    // Its summary is written next, and until then the span would not be final.
    if (summary === undefined && !this.scope.isComplete) return;
    const { model, usage } = this.scope.compactionCall(line.at) ?? {};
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
    this.tell(line.at, summary);
  }

  private wasCutOff(call: ModelCall, previous: Entry | undefined): boolean {
    return previous?.kind === "reply" && this.calls.get(previous.messageId) === call;
  }
}

/** The API's own ids tell one response wherever it is copied. A gateway may repeat its ids, so there the line counts. */
function keyOf({ messageId, requestId, line }: Entry<Reply>): string {
  return `${requestId && API_REQUEST_ID.test(requestId) ? requestId : line.id}/${messageId}`;
}
