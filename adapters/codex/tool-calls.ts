import { isDeepStrictEqual } from "node:util";
import type { Content, NormalizedEvent, ToolStart } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { CallTable } from "../shared/log/call-table.ts";
import {
  describeExit,
  joinOutputs,
  parseHeader,
  parseOutputResult,
  parsePolledProcess,
  stopsProcess,
  type ToolResult,
} from "./outputs.ts";
import { parseRejectedPatch, parseScriptCalls, type ScriptCall } from "./scripts.ts";
import { parseItemCall, parseItemResult, type ToolCall } from "./tools.ts";

interface OpenCall {
  start: ToolStart;
  /** The result in the call's item, which comes before the output record. */
  reported?: ToolResult;
  /** Its own output and, if it was left running, those of the calls that polled it. */
  outputs: Content[];
  /** When it was last seen running. */
  runningAt?: number;
  wasStopped?: boolean;
  /** For a script: items tell of its commands. */
  hasCommandItems?: boolean;
}

/** Joins the records that can describe one tool call: the model's request, its item, the output and later polls. */
export class ToolCalls {
  private readonly table = new CallTable<OpenCall, { output?: Content }>();
  private readonly unfinished = new Set<OpenCall>();
  /** The commands and scripts that were left running, by the name under which the model polls them. */
  private readonly processes = new Map<string | undefined, OpenCall>();
  /** The latest call with each id. */
  private readonly starts = new Map<string, ToolStart>();

  constructor(
    private readonly runKey: string,
    private readonly events: NormalizedEvent[],
    private readonly isLegacy: boolean,
  ) {}

  /** Whether this very call was read before, as when its line is written twice. */
  isRepeat({ id, input }: ToolCall, at: number): boolean {
    const start = this.starts.get(id ?? `at-${at}`);
    return start?.at === at && !start.indirect && isDeepStrictEqual(start.input, input);
  }

  /** `request` is the number of the model call that asked for it. */
  start(call: ToolCall, at: number, request: number): void {
    const id = call.id ?? `at-${at}`;
    const earlier = this.starts.get(id);
    if (earlier?.indirect) {
      // Its item came first and was taken for a script's call.
      const { name, input, action } = call;
      Object.assign(earlier, { callId: call.id, name, input, action, indirect: false, metadata: undefined });
      return;
    }
    const open = this.begin(id, call, at);
    const polled = this.findPolled(open.start);
    if (polled) polled.wasStopped ||= stopsProcess(asObject(call.input));
    const early = this.table.add(id, open, request);
    if (early) this.takeOutput(id, early.output, at);
  }

  /** The key of the call that a record with this id is about. */
  findKey(id: string): string {
    return (this.table.findWaiting(id)[0]?.start ?? this.starts.get(id))?.key ?? `${this.runKey}:${id}`;
  }

  /** Returns the call that the output answers. */
  takeOutput(id: string, output: Content | undefined, at: number): ToolStart | undefined {
    const call = this.table.answer(id, { output });
    if (!call) return undefined;
    const polled = this.findPolled(call.start);
    const { running, exitCode, durationMs } = parseHeader(output);
    if (polled && (running || exitCode !== undefined || durationMs !== undefined)) {
      // A failure is the polled command's, and counts once.
      if (this.unfinished.has(polled)) this.advance(polled, output, running, at);
      this.finish(call, { status: "ok", output }, at);
    } else this.advance(call, output, call.reported ? undefined : running, at);
    return call.start;
  }

  /** Takes an item, and returns whether it described a tool call. */
  takeItem(payload: JsonObject, item: JsonObject, at: number): boolean {
    const id = asText(item.id) ?? `at-${at}`;
    const call = parseItemCall(item);
    if (!call) return false;
    const result = parseItemResult(item);
    const requested = this.table.findWaiting(id).find(({ reported }) => !reported);
    const running = [...this.unfinished].find(({ start, runningAt }) => runningAt && start.callId === id);
    if (requested) requested.reported = result;
    else if (running) this.finish(running, result, at);
    else if (this.table.has(id)) {
      this.takeLateFailure(id, result);
      return false;
    } else {
      // Items name no parent, so the latest unfinished script is assumed.
      const script = [...this.unfinished].findLast(({ start }) => start.name === "exec");
      if (script && call.action.kind === "shell") script.hasCommandItems = true;
      const startedAt = parseTime(payload.started_at_ms) ?? at - (result.durationMs ?? 0);
      this.finish(this.beginIndirect(id, call, startedAt, script), result, at);
    }
    return true;
  }

  /** Ends the commands that are still running when the turn ends, such as servers. They count as successful. */
  endsOfRunningCommands(): NormalizedEvent[] {
    return [...this.unfinished].flatMap(({ start: { key }, outputs, runningAt: at, wasStopped }) => {
      if (at === undefined) return [];
      const output = outputs.length > 1 ? joinOutputs(outputs) : outputs[0];
      const state = wasStopped ? { status: "interrupted" as const } : { metadata: { still_running: true } };
      return [{ type: "tool_end", key, at, output, status: "ok", ...state }];
    });
  }

  /** An output does not always show a failure, so an item that comes after it can still tell of one. */
  private takeLateFailure(id: string, { status, error, metadata }: ToolResult): void {
    const start = this.starts.get(id);
    if (!start || status === "ok" || this.findPolled(start)) return;
    const end = this.events.findLast((event) => event.type === "tool_end" && event.key === start.key);
    if (end?.type === "tool_end" && end.status === "ok") {
      Object.assign(end, { status, error, metadata: { ...end.metadata, ...metadata } });
    }
  }

  private findPolled({ name, input }: Pick<ToolStart, "name" | "input">): OpenCall | undefined {
    return this.processes.get(parsePolledProcess(name, asObject(input)));
  }

  private advance(call: OpenCall, output: Content | undefined, running: string | undefined, at: number): void {
    const { reported, outputs, start } = call;
    outputs.push(output ?? "");
    if (running) {
      this.leaveRunning(call, running, at);
      return;
    }
    const result = reported ? { ...reported, output: reported.output ?? output } : parseOutputResult(output);
    if (start.name === "exec" && typeof start.input === "string") this.addScriptCalls(call, start.input, result, at);
    this.finish(call, outputs.length > 1 ? { ...result, output: joinOutputs(outputs) } : result, at);
  }

  private leaveRunning(call: OpenCall, process: string, at: number): void {
    call.runningAt = at;
    this.processes.set(process, call);
  }

  /** Adds the calls of a finished script that no item tells of. */
  private addScriptCalls(script: OpenCall, source: string, { status }: ToolResult, at: number): void {
    const id = script.start.key.slice(this.runKey.length + 1);
    const calls = this.isLegacy && !script.hasCommandItems ? parseScriptCalls(source, script.outputs) : [];
    for (const [index, call] of calls.entries()) {
      // A script that failed may not have reached the call.
      if (call.printed || status === "ok") this.addScriptCall(`${id}:command-${index}`, call, script, at);
    }
    const rejected = parseRejectedPatch(source, script.outputs.at(-1));
    if (rejected) this.finish(this.beginIndirect(`${id}:patch`, rejected.call, at, script), rejected.result, at);
  }

  private addScriptCall(id: string, { name, input, printed }: ScriptCall, script: OpenCall, at: number): void {
    const action = { kind: "shell", command: asText(input.cmd) } as const;
    const isPoll = name === "write_stdin";
    const call = isPoll
      ? this.findPolled({ name, input })
      : this.beginIndirect(id, { name, input, action }, script.start.at, script);
    if (!call || !this.unfinished.has(call)) return;
    call.wasStopped ||= stopsProcess(input);
    if (printed?.output) call.outputs.push(printed.output);
    if (printed?.exitCode !== undefined) {
      const output = call.outputs.join("") || undefined;
      this.finish(call, { ...describeExit(printed.exitCode), output }, at);
    } else if (printed?.running) this.leaveRunning(call, printed.running, at);
    else if (!isPoll) this.finish(call, { status: "ok", metadata: { exit_code_unknown: true } }, at);
  }

  private finish(call: OpenCall, result: ToolResult, at: number): void {
    const stopped = call.wasStopped && { status: "interrupted" as const, error: undefined };
    const polled = call.runningAt !== undefined && { modelSaw: call.outputs[0] };
    this.events.push({ type: "tool_end", key: call.start.key, at, ...result, ...stopped, ...polled });
    this.unfinished.delete(call);
  }

  private beginIndirect(id: string, call: ToolCall, at: number, script: OpenCall | undefined): OpenCall {
    const open = this.begin(id, call, at);
    Object.assign(open.start, { indirect: true, metadata: { called_by: script?.start.callId } });
    return open;
  }

  private begin(id: string, { id: callId, name, action, input }: ToolCall, at: number): OpenCall {
    const key = `${this.runKey}:${this.table.nextName(id)}`;
    const call: OpenCall = { start: { type: "tool_start", key, at, callId, name, action, input }, outputs: [] };
    this.events.push(call.start);
    this.starts.set(id, call.start);
    this.unfinished.add(call);
    return call;
  }
}
