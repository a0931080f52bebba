import type { Compaction } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { beginTurn, readRecordAt } from "../shared/log/begin-turn.ts";
import type { Entry, Parser, Transcript } from "../shared/log/format.ts";
import { endSession, type TurnDraft } from "../shared/log/turn-draft.ts";
import { type Fork, forksIn } from "./forks.ts";
import { type Assets, compactionOf, promptOf } from "./records.ts";
import { Loop } from "./run.ts";
import { Subagents } from "./subagents.ts";

const KNOWN_FAMILIES =
  /^(session|assistant|tool|tool_search|subagent|hook|system|model|permission|skill|mcp|external_tool|human_response)\./;

/** Reads `events.jsonl`, where the events of the user's turns and of their subagents are interleaved. */
export class SessionParser implements Parser {
  private loop?: Loop;
  private draft?: TurnDraft;
  private readonly subagents: Subagents;
  /** A stop hook has sent the agent back to work, so the next message is the hook's. */
  private isBlocked = false;
  private forks?: Fork[];
  private compactingSince?: number;
  private notification?: Entry;
  private readonly assets: Assets = (id) =>
    asText(dataOf(readRecordAt(this.log.path, this.log.memory[`asset:${id}`])).data);

  constructor(private readonly log: Transcript) {
    this.subagents = new Subagents(log.memory);
  }

  take(entry: Entry): void {
    const { value } = entry;
    const data = dataOf(value);
    const owner = value.agentId ?? data.parentToolCallId;
    if (value.type === "session.binary_asset") this.log.memory[`asset:${data.assetId}`] = entry.offset;
    else if (value.type === "subagent.started") this.subagents.start(data, entry, this.loop);
    else if (value.type === "subagent.completed" || value.type === "subagent.failed") this.subagents.end(data, entry);
    else if (owner === undefined) this.takeOwn(data, entry);
    else {
      this.takeStep(this.subagents.loopOf(owner, data, entry, this.loop), data, entry);
      if (value.type === "assistant.turn_end") this.subagents.endIfAnswered(owner);
    }
  }

  private takeOwn(data: JsonObject, entry: Entry): void {
    const { loop, log } = this;
    const { value, at } = entry;
    switch (value.type) {
      case "user.message":
        this.takePrompt(data, entry);
        break;
      case "tool.user_requested":
        if (!loop || loop.isOver)
          this.begin(entry, { prompt: `!${asObject(data.arguments).command ?? data.toolName}` });
        this.loop?.startTool(data, at);
        break;
      case "system.notification":
        this.notification = entry;
        break;
      case "assistant.turn_start":
      case "assistant.message":
        this.deliverNotification();
        this.takeStep(this.loop, data, entry);
        break;
      case "session.start":
      case "session.resume":
      case "session.context_changed":
        if (value.type === "session.resume") this.endProcess();
        log.memory.context = entry.offset;
        this.rememberModel(data.selectedModel);
        break;
      case "session.model_change":
        this.rememberModel(data.newModel);
        break;
      case "hook.start":
      case "hook.end":
        this.takeHook(data, value.type === "hook.start");
        break;
      case "abort":
        if (!loop?.isOver) loop?.end("interrupted", at);
        break;
      case "session.error":
        if (!loop?.isOver) loop?.end("error", undefined, asText(data.message));
        break;
      case "session.shutdown":
        this.endProcess();
        if (this.draft) endSession(this.draft, asText(data.shutdownType));
        break;
      default:
        this.takeStep(loop, data, entry);
    }
  }

  private takeStep(loop: Loop | undefined, data: JsonObject, { value, at }: Entry): void {
    const id = asText(value.id) ?? `${loop?.key}:${at}`;
    switch (value.type) {
      case "assistant.turn_start":
        loop?.ask(at);
        break;
      case "assistant.turn_end":
        loop?.finishReply();
        loop?.touch(at);
        break;
      case "session.usage_record":
        loop?.takeUsage(id, asObject(data.usage), at);
        break;
      case "assistant.message":
        loop?.takeMessage(id, data, at);
        break;
      case "tool.execution_start":
        loop?.startTool(data, at);
        break;
      case "tool.execution_complete":
        loop?.endTool(data, at, this.assets);
        break;
      case "session.compaction_start":
        this.compactingSince = at;
        break;
      case "session.compaction_complete":
        this.takeCompaction(loop, compactionOf(id, data, this.compactingSince ?? at, at));
        break;
      default:
        if (!/^(user\.message|abort)$/.test(String(value.type)) && !KNOWN_FAMILIES.test(String(value.type))) {
          this.log.diagnostics.unknown(`record type ${asText(value.type)}`);
        }
    }
  }

  private takePrompt(data: JsonObject, entry: Entry): void {
    const prompt = promptOf(data, this.assets);
    const source = asText(data.source) ?? "user";
    const goesOn = data.delivery === "steering" || data.isAutopilotContinuation === true || source.startsWith("skill");
    if (this.loop && (goesOn || this.isBlocked) && !this.loop.ending) this.loop.hear(prompt, entry.at);
    else
      this.begin(
        entry,
        /^(user|command)/.test(source) && !data.isAutopilotContinuation ? { prompt } : { prompt, origin: "agent" },
      );
    this.isBlocked = false;
  }

  /** A notice that background work has finished starts a turn of its own if the agent was idle. */
  private deliverNotification(): void {
    const { notification, loop } = this;
    if (!notification) return;
    const prompt = asText(dataOf(notification.value).content) ?? "";
    if (loop && !loop.isOver) loop.hear(prompt, notification.at);
    else this.begin(notification, { prompt, origin: "agent", label: "Background task finished" });
    this.notification = undefined;
  }

  private begin({ value, at, offset }: Entry, opening: TurnDraft["opening"]): void {
    const { log } = this;
    const start = dataOf(log.header);
    const facts = dataOf(readRecordAt(log.path, log.memory.context));
    const { cwd, branch, headCommit } = asObject(facts.context ?? facts);
    const key = asText(value.id) ?? `${start.sessionId}:${at}`;
    const isCopied = at < (parseTime(start.startTime) ?? 0);
    if (isCopied) this.forks ??= forksIn(log.path);
    const session = (isCopied && this.forks?.find((fork) => fork.at >= at)?.from) || asText(start.sessionId) || key;
    const git = branch ? { branch: asText(branch), commit: asText(headCommit) } : undefined;
    const header = { key, session, startedAt: at, cwd: asText(cwd), agentVersion: asText(start.copilotVersion), git };
    const run = new Loop(key, at, asText(log.memory.model));
    const bookmark = { offset, memory: { ...log.memory } };
    const promptOffset = opening.origin ? undefined : offset;
    this.loop = run;
    const turn = { header, opening, run, bookmark, promptOffset, sessionFacts: { client: start.producer } };
    this.draft = beginTurn(log, turn, (record) => promptOf(dataOf(record)));
  }

  /** The log copies each hook's input and output, which are all that it says about the end of a turn. */
  private takeHook({ hookType, input, output }: JsonObject, starts: boolean): void {
    const { loop, draft } = this;
    if (!loop || !draft) return;
    if (hookType === "agentStop") {
      loop.finishReply();
      loop.awaitsRecord = starts;
      this.isBlocked = asObject(output).decision === "block";
      if (this.isBlocked) loop.answer = undefined;
      else if (!starts) loop.close();
    }
    if (hookType !== "sessionEnd" || !starts) return;
    const { reason, error } = asObject(input);
    if (reason === "error" && !loop.isOver) loop.end("error", undefined, asText(asObject(error).message));
    // With `-p` the hook also runs while background subagents go on.
    if (this.subagents.areIdle) endSession(draft, asText(reason));
  }

  private takeCompaction(loop: Loop | undefined, compaction: Compaction): void {
    if (loop === this.loop && loop?.isOver) this.draft?.late.push(compaction);
    else loop?.add(compaction);
  }

  private endProcess(): void {
    this.subagents.closeAll();
    this.loop?.close();
    this.isBlocked = false;
  }

  private rememberModel(model: unknown): void {
    if (typeof model === "string") this.log.memory.model = model;
  }
}

function dataOf(record: JsonObject): JsonObject {
  return asObject(record.data);
}
