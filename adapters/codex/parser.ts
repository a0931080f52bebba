import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Compaction, NormalizedEvent } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import type { Entry, Memory } from "../shared/log/format.ts";
import type { Bookmark } from "../shared/log/turn-draft.ts";
import { contentOf, promptIn, usageOf } from "./records.ts";
import { Task } from "./run.ts";

const QUIET_RECORDS = /^(session_meta|world_state|inter_agent_communication.*|.*_(state|context|metadata))$/;
const QUIET_ITEMS = new Set(["additional_tools", "ghost_snapshot", "configuration_update", "compaction_trigger"]);

export interface ThreadOptions {
  meta: JsonObject;
  memory: Memory;
  diagnostics?: Diagnostics;
  /** Replaces the calls that spawned subagents with the subagents' own events. */
  nest(task: Task, events: NormalizedEvent[]): NormalizedEvent[];
  /** Called once a task shows that it is a turn: `/compact` is a task too. */
  begin(task: Task, bookmark: Bookmark, promptOffset?: number): void;
  /**
   * Offered a compaction that came before any prompt of its task. Returns whether it found a place for it.
   * Without it, every task is a turn from its start.
   */
  adopt?(compaction: Compaction): boolean;
}

/** Splits one rollout's records into tasks. */
export class Thread {
  private task?: Task;
  /** Kept until the task has been announced as a turn. */
  private bookmark?: Bookmark;
  /** The task was started to answer someone, which `/compact` is not. */
  private prompted = false;
  private readonly firstOwnOrdinal: number;

  constructor(private readonly options: ThreadOptions) {
    this.firstOwnOrdinal = asAmount(options.meta.subagent_history_start_ordinal) ?? 0;
  }

  take(entry: Entry): void {
    const { type, ordinal } = entry.value;
    // A subagent's file opens with a copy of its parent's history.
    if ((asAmount(ordinal) ?? this.firstOwnOrdinal) < this.firstOwnOrdinal) return;
    const payload = asObject(entry.value.payload);
    if (type === "event_msg") this.takeEvent(payload, entry);
    else if (type === "response_item") this.takeResponseItem(payload, entry);
    else if (type === "turn_context") this.takeContext(payload);
    else if (type === "token_usage_record") this.takeUsage(payload, entry);
    else if (type === "compacted") this.takeCompaction(payload, entry);
    else if (!QUIET_RECORDS.test(String(type))) this.options.diagnostics?.unknown(`record type ${asText(type)}`);
  }

  private takeEvent(event: JsonObject, entry: Entry): void {
    const { task } = this;
    const isOwn = event.turn_id === undefined || event.turn_id === task?.key;
    switch (event.type) {
      case "task_started":
      case "turn_started":
        Object.assign(this.start(asText(event.turn_id), entry), {
          rootKey: asText(event.root_turn_id),
          awaitsRecord: true,
        });
        this.prompted = event.turn_attribution !== undefined;
        if (!this.options.adopt) this.announce();
        break;
      case "user_message":
        // The oldest releases mark neither the start of a turn nor its end.
        this.takePrompt(task?.awaitsRecord && !task.ending ? task : this.start(undefined, entry), entry);
        break;
      case "item_completed":
        if (task) this.takeItem(task, event, entry, isOwn);
        break;
      case "token_count":
        this.takeCount(asObject(event.info));
        break;
      case "task_complete":
      case "turn_complete":
      case "turn_aborted":
        if (task && isOwn) this.end(task, event, entry.at);
    }
  }

  private takeItem(task: Task, event: JsonObject, entry: Entry, isOwn: boolean): void {
    const item = asObject(event.item);
    const id = asText(item.id);
    if (item.type === "UserMessage") this.takePrompt(task, entry);
    else if (item.type === "HookPrompt") task.hear(contentOf(item.fragments), entry.at);
    else if (item.type === "SubAgentActivity" || item.type === "CollabAgentToolCall") {
      const spawns = item.kind === "started" || item.tool === "spawn_agent";
      for (const thread of [item.agent_thread_id, ...asArray(item.receiver_thread_ids)]) {
        if (isOwn && typeof thread === "string" && !task.links.get(thread))
          task.links.set(thread, spawns ? id : undefined);
      }
    } else if ((isOwn || id?.startsWith("exec-")) && task.actions.item(event, item, entry.at)) {
      const typed = item.source === "user_shell" && asArray(item.command).at(-1);
      if (typed && this.bookmark) task.takePrompt(`!${typed}`, entry.at);
      task.touch(entry.at);
      this.announce();
    }
  }

  private takePrompt(task: Task, entry: Entry): void {
    task.takePrompt(promptIn(entry.value, this.options.diagnostics), entry.at);
    this.announce(entry.offset);
  }

  private takeResponseItem(item: JsonObject, { value, at }: Entry): void {
    const { task } = this;
    const { diagnostics } = this.options;
    const type = String(item.type);
    if (!task || QUIET_ITEMS.has(type) || (type === "message" && item.role !== "assistant")) return;
    const compacts = /compaction/.test(type) || asObject(value.metadata).compaction_output === true;
    if (!compacts && !/^(agent_message|message|reasoning|.*_call|.*_output)$/.test(type)) {
      diagnostics?.unknown(`response item ${type}`);
      return;
    }
    if (type === "agent_message") task.hear(contentOf(item.content, diagnostics), at);
    else if (type.endsWith("_output")) task.takeToolOutput(item, at, diagnostics);
    else task.takeOutput(item, at, compacts, diagnostics);
    if (!compacts && type.endsWith("_call")) this.announce();
  }

  private takeContext(context: JsonObject): void {
    const model = asText(context.model);
    if (model) this.options.memory.model = model;
    if (!this.task || this.task.ending) return;
    this.task.model = model ?? this.task.model;
    this.task.cwd ??= asText(context.cwd);
  }

  private takeUsage(record: JsonObject, { at }: Entry): void {
    const { task, options } = this;
    options.memory.recordsUsage = 1;
    if (!task) return;
    task.model = asText(record.model) ?? task.model;
    task.takeUsage(usageOf(asObject(record.usage)), asText(record.response_id), at);
    if (task.answer !== undefined) this.announce();
  }

  /** The event is repeated with every rate-limit update, so only a new running total marks a new call. */
  private takeCount(info: JsonObject): void {
    const { memory } = this.options;
    const total = asAmount(asObject(info.total_token_usage).total_tokens);
    if (total === undefined || total === memory.total) return;
    memory.total = total;
    const usage = usageOf(asObject(info.last_token_usage));
    if (!memory.recordsUsage && usage.input) this.task?.takeCount(usage);
  }

  private takeCompaction(record: JsonObject, { at }: Entry): void {
    const { task } = this;
    if (!task) return;
    const compaction = task.compaction(asText(record.message), at);
    compaction.trigger = this.bookmark && !this.prompted ? "manual" : "auto";
    if (this.bookmark && this.options.adopt?.(compaction)) return;
    task.events.push(compaction);
    task.touch(at);
  }

  private start(id: string | undefined, { at, offset }: Entry): Task {
    const { meta, memory, nest } = this.options;
    this.finishTask();
    this.task?.close();
    this.bookmark = { offset, memory: { ...memory } };
    this.task = new Task(id ?? `${asText(meta.id)}:${at}`, at, nest);
    this.task.model = asText(memory.model);
    return this.task;
  }

  private end(task: Task, event: JsonObject, at: number): void {
    const error = asText(asObject(event.error).message ?? event.error);
    this.finishTask();
    if (error) this.announce();
    task.answer = asText(event.last_agent_message) ?? task.answer;
    task.end(event.type === "turn_aborted" ? "interrupted" : error ? "error" : "completed", at, error);
  }

  /** Whatever was spent must have a turn to go in, prompt or not. */
  private finishTask(): void {
    this.task?.finishReply();
    if (this.task?.events.length) this.announce();
  }

  private announce(promptOffset?: number): void {
    if (this.task && this.bookmark) this.options.begin(this.task, this.bookmark, promptOffset);
    this.bookmark = undefined;
  }
}
