import type { Content, NormalizedEvent, ToolStart } from "../../src/core/events.ts";
import { asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import {
  isStillRunning,
  parseItemCall,
  parseItemResult,
  parseOutputResult,
  parseRejectedPatch,
  type ToolCall,
  type ToolResult,
} from "./tools.ts";

interface OpenCall {
  start: ToolStart;
  /** The result in the call's `item_completed` record, which comes before the output record. */
  reported?: ToolResult;
  /** The output of a command that was left running. */
  interim?: ToolResult & { at: number };
}

/** Joins the three records that can describe one tool call: the model's request, `item_completed` and the output. */
export class ToolCalls {
  private readonly open = new Map<string, OpenCall>();
  private readonly seen = new Set<string>();

  constructor(
    private readonly runKey: string,
    private readonly events: NormalizedEvent[],
  ) {}

  start(call: ToolCall, at: number): void {
    const id = call.id ?? `at-${at}`;
    const start = this.toolStart(id, call, at);
    this.open.set(id, { start });
    this.seen.add(id);
    this.events.push(start);
  }

  takeOutput(id: string, output: Content | undefined, at: number): void {
    const call = this.open.get(id);
    if (!call) return;
    const result = parseOutputResult(output);
    if (!call.reported && isStillRunning(output)) {
      call.interim = { ...result, at };
      return;
    }
    const rejected = call.start.name === "exec" && parseRejectedPatch(call.start.input, output);
    if (rejected) this.addIndirect(`${id}:patch`, rejected.call, rejected.result, at, at);
    const { reported } = call;
    this.finish(id, reported ? { ...reported, output: reported.output ?? output } : result, at);
  }

  /** Takes an `item_completed` record, and returns whether it described a tool call. */
  takeItem(payload: JsonObject, item: JsonObject, at: number): boolean {
    const id = asText(item.id) ?? `at-${at}`;
    const call = parseItemCall(item);
    const requested = this.open.get(id);
    if (!call || (!requested && this.seen.has(id))) return false;
    const result = parseItemResult(item);
    if (requested?.interim) this.finish(id, result, at);
    else if (requested) requested.reported = result;
    else this.addIndirect(id, call, result, parseTime(payload.started_at_ms) ?? at, at);
    return true;
  }

  /** Ends the commands that are still running when the turn ends, such as servers. They count as successful. */
  endsOfRunningCommands(): NormalizedEvent[] {
    return [...this.open.values()].flatMap(({ start, interim }) =>
      interim ? [{ type: "tool_end", key: start.key, ...interim, metadata: { still_running: true } }] : [],
    );
  }

  private finish(id: string, result: ToolResult, at: number): void {
    this.events.push({ type: "tool_end", key: `${this.runKey}:${id}`, at, ...result });
    this.open.delete(id);
  }

  /** Adds a call that an `exec` script made. Items name no parent, so the latest unfinished script is assumed. */
  private addIndirect(id: string, call: ToolCall, result: ToolResult, startedAt: number, at: number): void {
    const script = [...this.open.values()].findLast(({ start }) => start.name === "exec")?.start.callId;
    this.events.push({ ...this.toolStart(id, call, startedAt), indirect: true, metadata: { called_by: script } });
    this.seen.add(id);
    this.finish(id, result, at);
  }

  private toolStart(id: string, { id: callId, name, action, input }: ToolCall, at: number): ToolStart {
    return { type: "tool_start", key: `${this.runKey}:${id}`, at, callId, name, action, input };
  }
}
