import type { ToolEnd, ToolStart } from "../../src/core/events.ts";
import { asText, type JsonObject } from "../../src/core/json.ts";
import { CallTable } from "../shared/log/call-table.ts";
import type { ReadAsset } from "./records.ts";
import { parseAction, parseToolResult } from "./tools.ts";

/** Turns a run's `tool.execution_start` and `tool.execution_complete` records into events. */
export class ToolCalls {
  readonly starts: ToolStart[] = [];
  private readonly table = new CallTable<ToolStart, (start: ToolStart) => ToolEnd>();
  /** The user's own command can be recorded twice: when it is typed and when it starts. */
  private typedId?: string;

  /** `request` is the number of the model call that asked for it. */
  start(keyPrefix: string, data: JsonObject, at: number, request: number, isTyped: boolean): (ToolStart | ToolEnd)[] {
    const callId = asText(data.toolCallId) ?? `at-${at}`;
    if (callId === this.typedId && this.isRunning(callId)) return [];
    if (isTyped) this.typedId = callId;
    const call = { callId, name: asText(data.toolName) ?? "unknown", action: parseAction(data), input: data.arguments };
    const start: ToolStart = { type: "tool_start", key: `${keyPrefix}:${this.table.nextName(callId)}`, at, ...call };
    this.starts.push(start);
    const early = this.table.add(callId, start, request);
    if (early) this.table.answer(callId, early);
    return early ? [start, early(start)] : [start];
  }

  end(data: JsonObject, at: number, readAsset: ReadAsset): ToolEnd | undefined {
    const toEnd = ({ key, action }: ToolStart): ToolEnd => {
      return { type: "tool_end", key, at, ...parseToolResult(data, action, readAsset) };
    };
    const start = this.table.answer(asText(data.toolCallId) ?? "", toEnd);
    return start && toEnd(start);
  }

  isRunning(callId: string): boolean {
    return this.table.findWaiting(callId).length > 0;
  }

  /** The calls with this id: those that are running, oldest first, and then all of them, newest first. */
  find(callId: string): ToolStart[] {
    return [...this.table.findWaiting(callId), ...this.starts.filter((start) => start.callId === callId).reverse()];
  }
}
