import type { Compaction } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { readRecordAt } from "../shared/log/entries.ts";
import type { Entry, Parser, Transcript } from "../shared/log/format.ts";
import { endSession, type TurnDraft } from "../shared/log/turn-draft.ts";
import { MissingUsage } from "./missing-usage.ts";
import { parseModel, readModelAhead } from "./models.ts";
import { continuesRun, isMarkedAsFollowUp, parseOpening } from "./prompts.ts";
import { parseCompaction, type ReadAsset, recordData } from "./records.ts";
import type { CopilotRun } from "./run.ts";
import { Subagents } from "./subagents.ts";

const KNOWN_TYPE_PREFIXES =
  /^(session|assistant|tool|tool_search|subagent|hook|system|model|permission|skill|mcp|external_tool|human_response)\./;

type BeginTurn = (entry: Entry, opening: TurnDraft["opening"]) => { run: CopilotRun; draft: TurnDraft };

/** Splits `events.jsonl` into runs. The records of the user's turns and of their subagents are interleaved. */
export class SessionParser implements Parser {
  private run?: CopilotRun;
  private draft?: TurnDraft;
  private readonly subagents: Subagents;
  /** A stop hook has sent the agent back to work, so the next message is the hook's. */
  private stopWasBlocked = false;
  private compactingSince?: number;
  private notification?: Entry;
  /** Loaded at the first call that has no usage record, or at a shutdown. */
  private missingUsage?: MissingUsage;
  private hasSearchedForModel = false;
  /** The ids of the turn's records, so that one which is written twice counts once. */
  private readonly seen = new Set<unknown>();
  private readonly readAsset: ReadAsset = (id) =>
    asText(recordData(readRecordAt(this.log.path, this.log.memory[`asset:${id}`])).data);

  constructor(
    private readonly log: Transcript,
    private readonly onTurn: BeginTurn,
  ) {
    this.subagents = new Subagents(log.memory);
  }

  take(entry: Entry): void {
    const { value } = entry;
    if (value.id !== undefined && this.seen.has(value.id)) return;
    this.seen.add(value.id);
    const data = recordData(value);
    const owner = value.agentId ?? data.parentToolCallId;
    if (value.type === "session.binary_asset") this.log.memory[`asset:${data.assetId}`] = entry.offset;
    else if (value.type === "subagent.started") this.subagents.start(data, entry, this.run);
    else if (value.type === "subagent.completed" || value.type === "subagent.failed") this.subagents.end(data, entry);
    else if (owner === undefined) this.takeMainAgentRecord(data, entry);
    else {
      this.takeRunRecord(this.subagents.findOrResumeRun(owner, data, entry, this.run), data, entry);
      if (value.type === "assistant.turn_end") this.subagents.endIfAnswered(owner);
    }
  }

  finish(): void {
    this.addExtraUsage(Number.POSITIVE_INFINITY);
  }

  private takeMainAgentRecord(data: JsonObject, entry: Entry): void {
    const { run, log } = this;
    const { value, at } = entry;
    switch (value.type) {
      case "user.message":
        this.takePrompt(data, entry);
        break;
      case "tool.user_requested":
        if (!run || run.isOver) this.begin(entry, { prompt: `!${asObject(data.arguments).command ?? data.toolName}` });
        this.run?.startTool(data, at, true);
        break;
      case "system.notification":
        this.notification = entry;
        break;
      case "assistant.turn_start":
      case "assistant.message":
        this.deliverNotification();
        if (value.type === "assistant.message" && !data.model) this.findModel(entry);
        this.takeRunRecord(this.run, data, entry);
        break;
      case "session.start":
      case "session.resume":
      case "session.context_changed":
        if (value.type !== "session.context_changed") this.endProcess();
        log.memory.context = entry.offset;
        this.rememberModel(data.selectedModel);
        break;
      case "session.model_change":
        this.rememberModel(data.newModel);
        break;
      case "session.task_complete":
        if (data.success !== false && !run?.ending) run?.takeSummary(asText(data.summary) ?? "", at);
        break;
      case "hook.start":
      case "hook.end":
        this.takeHook(data, value.type === "hook.start");
        break;
      case "abort":
        if (!run?.isOver) run?.end("interrupted", at);
        break;
      case "session.error":
        if (!run?.isOver) run?.end("error", undefined, asText(data.message));
        break;
      case "session.shutdown":
        this.endProcess();
        this.loadMissingUsage();
        if (this.draft) endSession(this.draft, asText(data.shutdownType));
        break;
      default:
        this.takeRunRecord(run, data, entry);
    }
  }

  private takeRunRecord(run: CopilotRun | undefined, data: JsonObject, { value, at }: Entry): void {
    const id = asText(value.id) ?? `${run?.key}:${at}`;
    switch (value.type) {
      case "assistant.turn_start":
        run?.startModelCall(at);
        break;
      case "assistant.turn_end":
        run?.endStep(at);
        break;
      case "session.usage_record":
        run?.takeUsage(id, asObject(data.usage), at);
        break;
      case "assistant.message":
        run?.takeMessage(id, data, at, (key) => this.loadMissingUsage().findForCall(key));
        break;
      case "tool.execution_start":
        run?.startTool(data, at);
        break;
      case "tool.execution_complete":
        if (run && !run.model && parseModel(data.model)) run.assumeModel(String(data.model));
        run?.endTool(data, at, this.readAsset);
        break;
      case "session.compaction_start":
        this.compactingSince = at;
        break;
      case "session.compaction_complete":
        this.takeCompaction(run, parseCompaction(id, data, this.compactingSince ?? at, at));
        break;
      default:
        if (!/^(user\.message|abort)$/.test(String(value.type)) && !KNOWN_TYPE_PREFIXES.test(String(value.type))) {
          this.log.diagnostics.unknown(`record type ${asText(value.type)}`);
        }
    }
  }

  private takePrompt(data: JsonObject, entry: Entry): void {
    const { run } = this;
    const opening = parseOpening(data, this.readAsset);
    const isMarked = isMarkedAsFollowUp(data) || this.stopWasBlocked;
    if (run && !run.ending && (isMarked || continuesRun(data, run, entry.at))) {
      if (opening.prompt) run.addInput(opening.prompt, entry.at);
      // The first release began a turn here. Its tool spans keep their ids, so that they are not stored twice.
      if (!isMarked) run.toolKeyPrefix = asText(entry.value.id) ?? run.toolKeyPrefix;
    } else this.begin(entry, opening);
    this.stopWasBlocked = false;
  }

  /** A notice that background work has finished starts a turn of its own if the agent was idle. */
  private deliverNotification(): void {
    const { notification, run } = this;
    if (!notification) return;
    const prompt = asText(recordData(notification.value).content) ?? "";
    if (run && !run.isOver) run.addInput(prompt, notification.at);
    else this.begin(notification, { prompt, origin: "agent", label: "Background task finished" });
    this.notification = undefined;
  }

  private begin(entry: Entry, opening: TurnDraft["opening"]): void {
    this.addExtraUsage(entry.at);
    this.seen.clear();
    this.seen.add(entry.value.id);
    const { run, draft } = this.onTurn(entry, opening);
    this.run = run;
    this.draft = draft;
  }

  /** The log records each hook's input and output. It has no other record of the end of a turn. */
  private takeHook({ hookType, input, output }: JsonObject, starts: boolean): void {
    const { run, draft } = this;
    if (!run || !draft) return;
    if (hookType === "agentStop") {
      run.finishModelCall();
      run.awaitsRecord = starts;
      this.stopWasBlocked = asObject(output).decision === "block";
      if (this.stopWasBlocked) run.answer = undefined;
      else if (!starts) run.close();
    }
    if (hookType !== "sessionEnd" || !starts) return;
    const { reason, error } = asObject(input);
    if (reason === "error" && !run.isOver) run.end("error", undefined, asText(asObject(error).message));
    // With `-p` the hook also runs while background subagents go on.
    if (this.subagents.areIdle) endSession(draft, asText(reason));
  }

  private takeCompaction(run: CopilotRun | undefined, compaction: Compaction): void {
    if (run === this.run && run?.isOver) this.draft?.late.push(compaction);
    else run?.add(compaction);
  }

  private endProcess(): void {
    this.subagents.closeAll();
    this.run?.close();
    this.stopWasBlocked = false;
    this.hasSearchedForModel = false;
  }

  private rememberModel(model: unknown): void {
    if (typeof model === "string") this.log.memory.model = parseModel(model) ?? "";
  }

  private findModel({ offset }: Entry): void {
    const { run, log } = this;
    if (!run || run.model || this.hasSearchedForModel) return;
    this.hasSearchedForModel = true;
    const model = readModelAhead(log.path, offset);
    if (model) run.assumeModel(model);
    this.rememberModel(model);
  }

  private loadMissingUsage(): MissingUsage {
    this.missingUsage ??= new MissingUsage(this.log);
    return this.missingUsage;
  }

  private addExtraUsage(until: number): void {
    const { draft, missingUsage } = this;
    if (draft && missingUsage) draft.late.push(...missingUsage.takeExtras(until, draft.run.lastAt));
  }
}
