import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { ModelUse, TurnHeader } from "../../../src/core/events.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import type { Pending, ReadRequest } from "../../api.ts";
import type { Activity } from "../../shared/turn-end.ts";
import { extractTag, plainText } from "../records/content.ts";
import type { Entry, Prompt, ResponseLine } from "../records/entries.ts";
import type { SessionFolder } from "../records/session-folder.ts";
import type { State, SubagentProgress } from "../state.ts";
import { readNotifications, type TaskNotification } from "../subagents/notifications.ts";
import type { SubagentFile } from "../subagents/subagent-file.ts";

const MAX_REQUESTS = 10_000;

/** What the current reading has learned about the session, across its turns. */
export class SessionContext {
  /** The ids of the subagents that this reading has assigned to a turn. */
  readonly assigned = new Set<string>();
  /** The status of each background task whose end the transcript has announced, by task id. */
  readonly endedTasks = new Map<string, string | undefined>();
  /** When each API request was sent, by `requestRef`. */
  readonly requests = new Map<string, number>();
  readonly compactions = new Map<number, ReturnType<SessionFolder["takeCompactionCall"]>>();
  /** Slash commands that may have run in a subagent. */
  readonly commands: Entry<Prompt>[] = [];
  latestAt = 0;
  exitedAt = 0;
  compactedAt = 0;
  private notifications?: TaskNotification[];

  constructor(
    readonly request: ReadRequest,
    readonly state: State,
  ) {}

  /** Passes the entries through, and records the facts that later turns need. */
  *observe(entries: Iterable<Entry>): Generator<Entry> {
    for (const entry of entries) {
      const { at } = entry.line;
      this.latestAt = Math.max(this.latestAt, at);
      if (entry.kind === "request") this.recordRequest(entry.requestRef, at);
      else if (entry.kind === "stop_summary") this.state.logsStops = true;
      else if (entry.kind === "exit") this.exitedAt = this.latestAt;
      else if (entry.kind === "compaction") this.compactedAt = at;
      else if (entry.kind === "queue") this.recordNotification(entry.text ?? "");
      else if (entry.kind === "prompt" && entry.bare) this.commands.push(entry);
      else if (entry.kind === "prompt" || entry.kind === "queued_input")
        this.recordNotification(plainText(entry.content));
      yield entry;
    }
  }

  recordRequest(requestRef: string, at: number): void {
    this.requests.set(requestRef, at);
    if (this.requests.size > MAX_REQUESTS) this.requests.delete(this.requests.keys().next().value ?? "");
  }

  /** The first notice of a background task's end after its launch, even if this reading has not come to it yet. */
  findNotification(taskId: string | undefined, launchedAt: number): TaskNotification | undefined {
    if (taskId === undefined) return undefined;
    this.notifications ??= readNotifications(this.request.source, this.state.position?.offset ?? 0);
    return this.notifications.find((notice) => notice.taskId === taskId && notice.at >= launchedAt);
  }

  isUnassigned(agent: SubagentFile): boolean {
    return !this.assigned.has(agent.id) && !Object.hasOwn(this.state.agents, agent.id);
  }

  readActivity(path: string, lastRecordAt: number): Activity {
    return { modifiedAt: statIfPresent(path)?.mtimeMs, lastRecordAt, hooked: this.state.hooked === true };
  }

  private recordNotification(text: string): void {
    const id = text.includes("<task-notification>") ? extractTag(text, "task-id") : undefined;
    if (id) this.endedTasks.set(id, extractTag(text, "status"));
  }
}

/** What is collected while one turn is built. `saveProgress` adds it to the saved state once the turn is final. */
export class TurnContext {
  readonly diagnostics: Diagnostics;
  /** How far each subagent's file was read. */
  readonly agents = new Map<string, SubagentProgress>();
  /** The ids of the subagents whose events this turn has built. */
  readonly expanded = new Set<string>();
  readonly usedDurations: string[] = [];
  /** What the turn is still waiting for. */
  readonly waits: Pending[] = [];
  /** A foreground subagent's file has not caught up, so the turn cannot end yet. */
  lagging = false;
  /** No more lines will be added to the entries that are being converted. */
  isComplete = false;
  /** The response that an earlier reading stored last. If more of its lines follow, it must not be counted again. */
  storedMessageId?: string;

  constructor(
    readonly session: SessionContext,
    readonly folder: SessionFolder,
    readonly turn: TurnHeader,
  ) {
    this.diagnostics = session.request.diagnostics;
  }

  findRequestTime(requestRef: string | undefined): number | undefined {
    return requestRef === undefined ? undefined : this.session.requests.get(requestRef);
  }

  /** A tool's run time from its hook. `saveProgress` then removes it from the state. */
  takeDuration(callId: string): number | undefined {
    const { durations } = this.session.state;
    if (!Object.hasOwn(durations, callId)) return undefined;
    this.usedDurations.push(callId);
    return durations[callId];
  }

  findCompactionCall(at: number): ModelUse | undefined {
    const { compactions, assigned } = this.session;
    const call = compactions.get(at) ?? this.folder.takeCompactionCall(at);
    compactions.set(at, call);
    if (call?.agent) {
      assigned.add(call.agent.id);
      this.agents.set(call.agent.id, { offset: statIfPresent(call.agent.path)?.size ?? 0 });
    }
    return call;
  }

  /** A fork copies the lines that a compaction kept, with their usage set to zero. Only the originals are counted. */
  isCopyWithoutUsage({ usage, line }: Entry<ResponseLine>): boolean {
    return !usage && (line.copiedFrom !== undefined || (line.at < this.session.compactedAt && this.startsCompacted));
  }

  /** Records in the state how far the subagents' files were read, and drops the durations that were used. */
  saveProgress(): void {
    const { state } = this.session;
    for (const [id, progress] of this.agents) {
      if (progress.offset >= (state.agents[id]?.offset ?? 0)) state.agents[id] = progress;
    }
    for (const callId of this.usedDurations) delete state.durations[callId];
  }

  private get startsCompacted(): boolean {
    return this.session.state.last === undefined || this.turn.startedAt < this.session.compactedAt;
  }
}
