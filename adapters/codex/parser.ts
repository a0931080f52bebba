import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Compaction, NormalizedEvent } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import type { Entry, Memory } from "../shared/log/format.ts";
import type { Bookmark } from "../shared/log/turn-draft.ts";
import { parseContent, parsePrompt, parseUsage } from "./records.ts";
import { CodexRun } from "./run.ts";

const IGNORED_RECORDS = /^(session_meta|world_state|inter_agent_communication.*|.*_(state|context|metadata))$/;
const IGNORED_ITEMS = new Set(["additional_tools", "ghost_snapshot", "configuration_update", "compaction_trigger"]);

export interface RolloutParserOptions {
  meta: JsonObject;
  memory: Memory;
  diagnostics?: Diagnostics;
  /** Replaces the calls that spawned subagents with the subagents' own events. */
  nest(run: CodexRun, events: NormalizedEvent[]): NormalizedEvent[];
  /** Called once a run proves to be a turn. Codex also logs `/compact` as a run, and that is not one. */
  begin(run: CodexRun, bookmark: Bookmark): void;
  /**
   * Receives a compaction from a run with no prompt, and returns whether there was an earlier turn to add it to. If
   * this option is absent, every run is a turn from its start.
   */
  addToPreviousTurn?(compaction: Compaction): boolean;
}

/** Splits one rollout's records into runs, which Codex calls tasks. */
export class RolloutParser {
  private run?: CodexRun;
  /** Set from the start of a run until `begin` has been called for it. */
  private bookmark?: Bookmark;
  /** The run was started by a message, and not by `/compact`. */
  private prompted = false;
  private readonly firstOwnOrdinal: number;

  constructor(private readonly options: RolloutParserOptions) {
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
    else if (!IGNORED_RECORDS.test(String(type))) this.options.diagnostics?.unknown(`record type ${asText(type)}`);
  }

  private takeEvent(event: JsonObject, entry: Entry): void {
    const { run } = this;
    const isOwn = event.turn_id === undefined || event.turn_id === run?.key;
    switch (event.type) {
      case "task_started":
      case "turn_started":
        Object.assign(this.start(asText(event.turn_id), entry), {
          rootKey: asText(event.root_turn_id),
          awaitsRecord: true,
        });
        this.prompted = event.turn_attribution !== undefined;
        if (!this.options.addToPreviousTurn) this.beginTurnOnce();
        break;
      case "user_message":
        // The oldest releases mark neither the start of a turn nor its end.
        this.takePrompt(run?.awaitsRecord && !run.ending ? run : this.start(undefined, entry), entry);
        break;
      case "item_completed":
        if (run) this.takeItem(run, event, entry, isOwn);
        break;
      case "token_count":
        this.takeTokenCount(asObject(event.info));
        break;
      case "task_complete":
      case "turn_complete":
      case "turn_aborted":
        if (run && isOwn) this.end(run, event, entry.at);
    }
  }

  private takeItem(run: CodexRun, event: JsonObject, entry: Entry, isOwn: boolean): void {
    const item = asObject(event.item);
    const id = asText(item.id);
    if (item.type === "UserMessage") this.takePrompt(run, entry);
    else if (item.type === "HookPrompt") run.addInput(parseContent(item.fragments), entry.at);
    else if (item.type === "SubAgentActivity" || item.type === "CollabAgentToolCall") {
      const spawns = item.kind === "started" || item.tool === "spawn_agent";
      for (const thread of [item.agent_thread_id, ...asArray(item.receiver_thread_ids)]) {
        if (isOwn && typeof thread === "string" && !run.linkedThreads.get(thread))
          run.linkedThreads.set(thread, spawns ? id : undefined);
      }
    } else if ((isOwn || id?.startsWith("exec-")) && run.toolCalls.takeItem(event, item, entry.at)) {
      const typed = item.source === "user_shell" && asArray(item.command).at(-1);
      if (typed && this.bookmark) run.takePrompt(`!${typed}`, entry.at);
      run.touch(entry.at);
      this.beginTurnOnce();
    }
  }

  private takePrompt(run: CodexRun, entry: Entry): void {
    run.takePrompt(parsePrompt(entry.value, this.options.diagnostics), entry.at);
    this.beginTurnOnce();
  }

  private takeResponseItem(item: JsonObject, { value, at }: Entry): void {
    const { run } = this;
    const { diagnostics } = this.options;
    const type = String(item.type);
    if (!run || IGNORED_ITEMS.has(type) || (type === "message" && item.role !== "assistant")) return;
    const isCompaction = /compaction/.test(type) || asObject(value.metadata).compaction_output === true;
    if (!isCompaction && !/^(agent_message|message|reasoning|.*_call|.*_output)$/.test(type)) {
      diagnostics?.unknown(`response item ${type}`);
      return;
    }
    if (type === "agent_message") run.addInput(parseContent(item.content, diagnostics), at);
    else if (type.endsWith("_output")) run.takeToolOutput(item, at, diagnostics);
    else run.takeOutput(item, at, isCompaction, diagnostics);
    if (!isCompaction && type.endsWith("_call")) this.beginTurnOnce();
  }

  private takeContext(context: JsonObject): void {
    const model = asText(context.model);
    if (model) this.options.memory.model = model;
    if (!this.run || this.run.ending) return;
    this.run.model = model ?? this.run.model;
    this.run.cwd ??= asText(context.cwd);
  }

  private takeUsage(record: JsonObject, { at }: Entry): void {
    const { run, options } = this;
    options.memory.recordsUsage = 1;
    if (!run) return;
    run.model = asText(record.model) ?? run.model;
    run.takeUsage(parseUsage(asObject(record.usage)), asText(record.response_id), at);
    if (run.answer !== undefined) this.beginTurnOnce();
  }

  /** The event is repeated with every rate-limit update, so only a new running total marks a new call. */
  private takeTokenCount(info: JsonObject): void {
    const { memory } = this.options;
    const total = asAmount(asObject(info.total_token_usage).total_tokens);
    if (total === undefined || total === memory.total) return;
    memory.total = total;
    const usage = parseUsage(asObject(info.last_token_usage));
    if (!memory.recordsUsage && usage.input) this.run?.takeTokenCount(usage);
  }

  private takeCompaction(record: JsonObject, { at }: Entry): void {
    const { run } = this;
    if (!run) return;
    const compaction = run.takeCompaction(asText(record.message), at);
    compaction.trigger = this.bookmark && !this.prompted ? "manual" : "auto";
    if (this.bookmark && this.options.addToPreviousTurn?.(compaction)) return;
    run.events.push(compaction);
    run.touch(at);
  }

  private start(id: string | undefined, { at, offset }: Entry): CodexRun {
    const { meta, memory, nest } = this.options;
    this.finishRun();
    this.run?.close();
    this.bookmark = { offset, memory: { ...memory } };
    this.run = new CodexRun(id ?? `${asText(meta.id)}:${at}`, at, nest);
    this.run.model = asText(memory.model);
    return this.run;
  }

  private end(run: CodexRun, event: JsonObject, at: number): void {
    const error = asText(asObject(event.error).message ?? event.error);
    this.finishRun();
    if (error) this.beginTurnOnce();
    run.answer = asText(event.last_agent_message) ?? run.answer;
    run.end(event.type === "turn_aborted" ? "interrupted" : error ? "error" : "completed", at, error);
  }

  /** A run that made a model call becomes a turn even with no prompt, so that its tokens are counted. */
  private finishRun(): void {
    this.run?.finishModelCall();
    if (this.run?.events.length) this.beginTurnOnce();
  }

  private beginTurnOnce(): void {
    if (this.run && this.bookmark) this.options.begin(this.run, this.bookmark);
    this.bookmark = undefined;
  }
}
