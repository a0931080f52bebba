import type { Content, NormalizedEvent, ToolStart } from "../../src/core/events.ts";
import { asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import {
  type Call,
  callOfItem,
  isStillRunning,
  type Result,
  rejectedPatch,
  resultOfItem,
  resultOfOutput,
} from "./tools.ts";

interface OpenCall {
  start: ToolStart;
  /** What its item said, which comes before the output. */
  reported?: Result;
  /** The output of a command that was left running. */
  interim?: Result & { at: number };
}

/** Joins the three records that can tell of one tool call: the model's request, an item and the output. */
export class Actions {
  private readonly open = new Map<string, OpenCall>();
  private readonly seen = new Set<string>();

  constructor(
    private readonly taskKey: string,
    private readonly events: NormalizedEvent[],
  ) {}

  start(call: Call, at: number): void {
    const id = call.id ?? `at-${at}`;
    const start = this.startOf(id, call, at);
    this.open.set(id, { start });
    this.seen.add(id);
    this.events.push(start);
  }

  output(id: string, output: Content | undefined, at: number): void {
    const call = this.open.get(id);
    if (!call) return;
    const result = resultOfOutput(output);
    if (!call.reported && isStillRunning(output)) {
      call.interim = { ...result, at };
      return;
    }
    const rejected = call.start.name === "exec" && rejectedPatch(call.start.input, output);
    if (rejected) this.addIndirect(`${id}:patch`, rejected.call, rejected.result, at, at);
    const { reported } = call;
    this.finish(id, reported ? { ...reported, output: reported.output ?? output } : result, at);
  }

  /** Returns whether the item told of an action. */
  item(payload: JsonObject, item: JsonObject, at: number): boolean {
    const id = asText(item.id) ?? `at-${at}`;
    const call = callOfItem(item);
    const requested = this.open.get(id);
    if (!call || (!requested && this.seen.has(id))) return false;
    const result = resultOfItem(item);
    if (requested?.interim) this.finish(id, result, at);
    else if (requested) requested.reported = result;
    else this.addIndirect(id, call, result, parseTime(payload.started_at_ms) ?? at, at);
    return true;
  }

  /** A command that is still running when its turn ends, such as a server, has done what was asked. */
  leftRunning(): NormalizedEvent[] {
    return [...this.open.values()].flatMap(({ start, interim }) =>
      interim ? [{ type: "tool_end", key: start.key, ...interim, metadata: { still_running: true } }] : [],
    );
  }

  private finish(id: string, result: Result, at: number): void {
    this.events.push({ type: "tool_end", key: `${this.taskKey}:${id}`, at, ...result });
    this.open.delete(id);
  }

  /** An action that a script ran. Items name no parent, so it is the latest script that has not returned. */
  private addIndirect(id: string, call: Call, result: Result, startedAt: number, at: number): void {
    const script = [...this.open.values()].findLast(({ start }) => start.name === "exec")?.start.callId;
    this.events.push({ ...this.startOf(id, call, startedAt), indirect: true, metadata: { called_by: script } });
    this.seen.add(id);
    this.finish(id, result, at);
  }

  private startOf(id: string, { id: callId, name, action, input }: Call, at: number): ToolStart {
    return { type: "tool_start", key: `${this.taskKey}:${id}`, at, callId, name, action, input };
  }
}
