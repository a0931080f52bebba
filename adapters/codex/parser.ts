import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { Compaction, NormalizedEvent } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import type { Entry, Memory } from "../shared/log/format.ts";
import type { Bookmark } from "../shared/log/turn-draft.ts";
import { CopiedTurns } from "./copied-turns.ts";
import { parseLegacyItem } from "./legacy-items.ts";
import { parseContent, parsePrompt, parseUsage } from "./records.ts";
import { CodexRun } from "./run.ts";

const IGNORED_RECORDS = /^(world_state|inter_agent_communication.*|.*_(state|context|metadata))$/;
const IGNORED_ITEMS = new Set(["additional_tools", "ghost_snapshot", "configuration_update", "compaction_trigger"]);
const NO_REPLY = "The model did not reply. Codex did not record why.";

export interface RolloutParserOptions {
  path: string;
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
  /** The run was given a message for the model, which a command that the user typed is not. */
  private hasMessage = false;
  /** The last run that was a turn. */
  private turn?: CodexRun;
  /** The id under which a code review ends, which is not the one that it started with. */
  private reviewTurn?: unknown;
  /** An `error` event that no output of the model has followed. */
  private error?: string;
  /** The records are those of a copied turn that has an id. */
  private isInCopy = false;
  private readonly copies: CopiedTurns;
  private readonly firstOwnOrdinal: number;

  constructor(private readonly options: RolloutParserOptions) {
    this.firstOwnOrdinal = asAmount(options.meta.subagent_history_start_ordinal) ?? 0;
    this.copies = new CopiedTurns(options.path, options.meta, options.memory);
  }

  take(entry: Entry): void {
    const { type, ordinal } = entry.value;
    // A subagent's file opens with a copy of its parent's history.
    if ((asAmount(ordinal) ?? this.firstOwnOrdinal) < this.firstOwnOrdinal) return;
    const payload = asObject(entry.value.payload);
    if (type === "event_msg") this.takeEvent(payload, entry);
    else if (type === "response_item") this.takeResponseItem(payload, entry);
    else if (type === "turn_context") this.takeContext(payload);
    else if (type === "session_meta") this.copies.takeMeta(payload);
    else if (type === "token_usage_record") this.takeUsage(payload, entry);
    else if (type === "compacted") this.takeCompaction(payload, entry);
    else if (!IGNORED_RECORDS.test(String(type))) this.options.diagnostics?.unknown(`record type ${asText(type)}`);
  }

  private takeEvent(event: JsonObject, entry: Entry): void {
    const { run } = this;
    const isOwn = event.turn_id === undefined || event.turn_id === run?.key || event.turn_id === this.reviewTurn;
    switch (event.type) {
      case "task_started":
      case "turn_started":
        this.takeStart(event, entry);
        break;
      case "user_message":
        if (run?.awaitsRecord && !run.ending) this.takePrompt(run, entry);
        // The oldest releases mark neither the start of a turn nor its end.
        else if (!this.isInCopy && !this.copies.includes(event, entry.at))
          this.takePrompt(this.start(undefined, entry), entry);
        break;
      case "thread_settings_applied":
        this.rememberSettings({ service_tier: null, ...asObject(event.thread_settings) });
        break;
      case "exited_review_mode":
        this.reviewTurn = event.turn_id;
        break;
      case "error":
        this.error = asText(event.message);
        break;
      case "token_count":
        this.takeTokenCount(asObject(event.info));
        break;
      case "task_complete":
      case "turn_complete":
      case "turn_aborted":
        if (run && isOwn) this.end(run, event, entry.at);
        break;
      default: {
        const item = event.type === "item_completed" ? asObject(event.item) : parseLegacyItem(event);
        if (run && item) this.takeItem(run, item, event, entry, isOwn);
      }
    }
  }

  private takeStart(event: JsonObject, entry: Entry): void {
    this.isInCopy = this.copies.includes(event, entry.at);
    if (this.isInCopy) {
      this.closeRun();
      return;
    }
    const run = this.start(asText(event.turn_id), entry);
    run.rootKey = asText(event.root_turn_id);
    run.awaitsRecord = true;
    this.prompted = event.turn_attribution !== undefined;
    if (!this.options.addToPreviousTurn) this.beginTurnOnce();
  }

  private takeItem(run: CodexRun, item: JsonObject, event: JsonObject, entry: Entry, isOwn: boolean): void {
    const id = asText(item.id);
    if (item.type === "UserMessage") this.takePrompt(run, entry);
    else if (item.type === "HookPrompt") run.addInput(parseContent(item.fragments), entry.at);
    else if (item.type === "SubAgentActivity" || item.type === "CollabAgentToolCall") {
      const spawns = item.kind === "started" || item.tool === "spawn_agent";
      for (const thread of [item.agent_thread_id, ...asArray(item.receiver_thread_ids)]) {
        if (isOwn && typeof thread === "string" && !run.linkedThreads.get(thread))
          run.linkedThreads.set(thread, spawns && id ? run.toolCalls.findKey(id) : undefined);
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
    this.hasMessage = true;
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
    if (!type.endsWith("_output")) this.error = undefined;
    if (type === "agent_message") run.addInput(parseContent(item.content, diagnostics), at);
    else if (type.endsWith("_output")) run.takeToolOutput(item, at, diagnostics);
    else run.takeOutput(item, at, isCompaction, diagnostics);
    if (!isCompaction && type.endsWith("_call")) this.beginTurnOnce();
  }

  private takeContext(context: JsonObject): void {
    const { run } = this;
    this.rememberSettings(context);
    if (!run || run.ending) return;
    run.model = asText(context.model) ?? run.model;
    run.isFast = this.options.memory.fast === 1;
    run.cwd ??= asText(context.cwd);
  }

  private rememberSettings({ model, service_tier: tier }: JsonObject): void {
    const { memory } = this.options;
    if (asText(model)) memory.model = String(model);
    if (tier !== undefined) memory.fast = Number(tier === "priority" || tier === "fast");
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
    this.closeRun();
    this.bookmark = { offset, memory: { ...memory } };
    this.run = new CodexRun(id ?? `${asText(meta.id)}:${at}`, at, nest, meta.history_mode !== "paginated");
    this.run.model = asText(memory.model);
    this.run.isFast = memory.fast === 1;
    return this.run;
  }

  private closeRun(): void {
    this.finishRun();
    if (this.error && !this.run?.isOver) this.run?.end("error", undefined, this.error);
    this.run?.close();
    this.run = undefined;
    this.hasMessage = false;
    this.error = undefined;
  }

  private end(run: CodexRun, event: JsonObject, at: number): void {
    this.finishRun();
    run.answer = asText(event.last_agent_message) ?? run.answer;
    // Older releases do not record an API error. The turn just ends where the model should have replied.
    const lacksReply = run.answer === undefined && event.last_agent_message === null;
    const expectsReply = run.hasModelCall || this.hasMessage;
    const inferred = lacksReply ? (this.error ?? (expectsReply ? NO_REPLY : undefined)) : undefined;
    const error = asText(asObject(event.error).message ?? event.error) ?? inferred;
    if (error) this.beginTurnOnce();
    run.end(event.type === "turn_aborted" ? "interrupted" : error ? "error" : "completed", at, error);
  }

  /** A run that made a model call becomes a turn even with no prompt, so that its tokens are counted. */
  private finishRun(): void {
    this.run?.finishModelCall();
    if (this.run?.events.length) this.beginTurnOnce();
  }

  private beginTurnOnce(): void {
    if (!this.run || !this.bookmark) return;
    if (this.turn) this.turn.nextStartedAt = this.run.startedAt;
    this.turn = this.run;
    this.options.begin(this.run, this.bookmark);
    this.bookmark = undefined;
  }
}
