import { asText, type JsonObject } from "../../src/core/json.ts";
import type { Entry } from "../shared/log/format.ts";
import type { Loop } from "./run.ts";

/** The subagents that are at work. Their events share the user's log, marked with an `agentId`. */
export class Subagents {
  /** By agent id and, for releases that have none, by the id of the launching call. */
  private readonly loops = new Map<unknown, Loop>();

  /** `memory` keeps each subagent's type, for the tasks that later turns give it. */
  constructor(private readonly memory: JsonObject) {}

  get areIdle(): boolean {
    return this.loops.size === 0;
  }

  start(data: JsonObject, { value, at }: Entry, main: Loop | undefined): void {
    const callId = asText(data.toolCallId) ?? "";
    const type = asText(data.agentType ?? data.agentName) ?? "general-purpose";
    this.memory[`agent:${value.agentId}`] = type;
    for (const launcher of [main, ...this.loops.values()]) {
      const loop = launcher?.startSubagent(callId, type, data, at);
      if (!loop) continue;
      this.loops.set(value.agentId ?? callId, loop);
      return;
    }
  }

  /** A message to an idle subagent starts another run, with no record of its start or its end. */
  loopOf(agent: unknown, data: JsonObject, { value, at }: Entry, main: Loop | undefined): Loop | undefined {
    const known = this.loops.get(agent);
    if (known || !/^(user\.message|assistant\.turn_start|session\.usage_record)$/.test(String(value.type)))
      return known;
    const type = asText(this.memory[`agent:${agent}`]) ?? "general-purpose";
    const loop = main?.wakeSubagent(asText(value.id) ?? `${main.key}:${at}`, type, asText(data.content), at);
    if (loop) this.loops.set(agent, loop);
    return loop;
  }

  endIfAnswered(agent: unknown): void {
    const loop = this.loops.get(agent);
    if (!loop || loop.awaitsRecord || loop.answer === undefined) return;
    loop.close();
    this.loops.delete(agent);
  }

  end(data: JsonObject, { value, at }: Entry): void {
    const agent = value.agentId ?? data.toolCallId;
    const outcome = value.type === "subagent.failed" ? "error" : data.cancelled ? "interrupted" : "completed";
    const loop = this.loops.get(agent);
    loop?.finishReply();
    loop?.end(outcome, at, asText(data.error));
    this.loops.delete(agent);
  }

  closeAll(): void {
    for (const loop of this.loops.values()) loop.close();
    this.loops.clear();
  }
}
