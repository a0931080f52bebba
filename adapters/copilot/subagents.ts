import { asText, type JsonObject } from "../../src/core/json.ts";
import type { Entry } from "../shared/log/format.ts";
import type { CopilotRun } from "./run.ts";

/** The running subagents. Their records are in the session's own log, marked with an `agentId`. */
export class Subagents {
  /** By agent id and, for releases that have none, by the id of the launching call. */
  private readonly runs = new Map<unknown, CopilotRun>();

  /** `memory` keeps each subagent's type, for the tasks that later turns give it. */
  constructor(private readonly memory: JsonObject) {}

  get areIdle(): boolean {
    return this.runs.size === 0;
  }

  start(data: JsonObject, { value, at }: Entry, main: CopilotRun | undefined): void {
    const callId = asText(data.toolCallId) ?? "";
    const type = asText(data.agentType ?? data.agentName) ?? "general-purpose";
    this.memory[`agent:${value.agentId}`] = type;
    const runs = [...this.runs.values(), main].reverse();
    // Where call ids repeat, the launching call is the one that is still running.
    for (const launcher of [...runs.filter((run) => run?.toolCalls.isRunning(callId)), ...runs]) {
      const run = launcher?.startSubagent(callId, type, data, at);
      if (!run) continue;
      this.runs.set(value.agentId ?? callId, run);
      return;
    }
  }

  /** The subagent's current run. A message to an idle subagent starts another, with no start or end record. */
  findOrResumeRun(
    agent: unknown,
    data: JsonObject,
    { value, at }: Entry,
    main: CopilotRun | undefined,
  ): CopilotRun | undefined {
    const known = this.runs.get(agent);
    if (known || !/^(user\.message|assistant\.turn_start|session\.usage_record)$/.test(String(value.type)))
      return known;
    const type = asText(this.memory[`agent:${agent}`]) ?? "general-purpose";
    const run = main?.resumeSubagent(asText(value.id) ?? `${main.key}:${at}`, type, asText(data.content), at);
    if (run) this.runs.set(agent, run);
    return run;
  }

  endIfAnswered(agent: unknown): void {
    const run = this.runs.get(agent);
    if (!run || run.awaitsRecord || run.answer === undefined) return;
    run.close();
    this.runs.delete(agent);
  }

  end(data: JsonObject, { value, at }: Entry): void {
    const agent = value.agentId ?? data.toolCallId;
    const outcome = value.type === "subagent.failed" ? "error" : data.cancelled ? "interrupted" : "completed";
    const run = this.runs.get(agent);
    run?.finishModelCall();
    run?.end(outcome, at, asText(data.error));
    this.runs.delete(agent);
  }

  closeAll(): void {
    for (const run of this.runs.values()) run.close();
    this.runs.clear();
  }
}
