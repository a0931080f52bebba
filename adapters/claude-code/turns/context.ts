import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { ModelUse, TurnHeader } from "../../../src/core/events.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import type { Pending, ReadRequest } from "../../api.ts";
import type { Activity } from "../../shared/turn-end.ts";
import { plainText, tagged } from "../records/content.ts";
import type { Entry, Prompt, Reply } from "../records/entries.ts";
import type { SideFiles } from "../records/session-folder.ts";
import type { State, SubagentProgress } from "../state.ts";
import type { AgentFile } from "../subagents/subagent-file.ts";

const REMEMBERED_REQUESTS = 10_000;

/** What one reading has learnt of a session so far, beyond the turn at hand. */
export class Session {
  /** Subagents that this reading has placed. */
  readonly claimed = new Set<string>();
  /** Background tasks whose end the transcript has announced, with their status. */
  readonly notified = new Map<string, string | undefined>();
  readonly requests = new Map<string, number>();
  readonly compactions = new Map<number, ReturnType<SideFiles["takeCompactionCall"]>>();
  /** Commands that may have run in a subagent. */
  readonly commands: Entry<Prompt>[] = [];
  latestAt = 0;
  exitedAt = 0;
  compactedAt = 0;

  constructor(
    readonly request: ReadRequest,
    readonly state: State,
  ) {}

  *observe(entries: Iterable<Entry>): Generator<Entry> {
    for (const entry of entries) {
      const { at } = entry.line;
      this.latestAt = Math.max(this.latestAt, at);
      if (entry.kind === "request") this.noteRequest(entry.requestRef, at);
      else if (entry.kind === "stop_summary") this.state.logsStops = true;
      else if (entry.kind === "exit") this.exitedAt = this.latestAt;
      else if (entry.kind === "boundary") this.compactedAt = at;
      else if (entry.kind === "queue") this.noteNotification(entry.text ?? "");
      else if (entry.kind === "prompt" && entry.bare) this.commands.push(entry);
      else if (entry.kind === "prompt" || entry.kind === "joined") this.noteNotification(plainText(entry.content));
      yield entry;
    }
  }

  noteRequest(requestRef: string, at: number): void {
    this.requests.set(requestRef, at);
    if (this.requests.size > REMEMBERED_REQUESTS) this.requests.delete(this.requests.keys().next().value ?? "");
  }

  isUnplaced(agent: AgentFile): boolean {
    return !this.claimed.has(agent.id) && !Object.hasOwn(this.state.agents, agent.id);
  }

  readActivity(path: string, lastRecordAt: number): Activity {
    return { modifiedAt: statIfPresent(path)?.mtimeMs, lastRecordAt, hooked: this.state.hooked === true };
  }

  private noteNotification(text: string): void {
    const id = text.includes("<task-notification>") ? tagged(text, "task-id") : undefined;
    if (id) this.notified.set(id, tagged(text, "status"));
  }
}

/** The making of one turn's events. Nothing in it lasts unless the turn proves to be settled. */
export class Scope {
  readonly diagnostics: Diagnostics;
  /** How far each subagent's file was read. */
  readonly agents = new Map<string, SubagentProgress>();
  readonly placed = new Set<string>();
  readonly usedDurations: string[] = [];
  /** What the turn is still waiting for. */
  readonly waits: Pending[] = [];
  /** A foreground subagent's file has not caught up, so the turn cannot end yet. */
  lagging = false;
  /** Nothing more will be written among the entries at hand. */
  isComplete = false;
  /** A response that was stored with an earlier reading, should more of its lines follow. */
  storedMessageId?: string;

  constructor(
    readonly session: Session,
    readonly files: SideFiles,
    readonly turn: TurnHeader,
  ) {
    this.diagnostics = session.request.diagnostics;
  }

  requestTime(requestRef: string | undefined): number | undefined {
    return requestRef === undefined ? undefined : this.session.requests.get(requestRef);
  }

  durationOf(callId: string): number | undefined {
    const { durations } = this.session.state;
    if (!Object.hasOwn(durations, callId)) return undefined;
    this.usedDurations.push(callId);
    return durations[callId];
  }

  compactionCall(at: number): ModelUse | undefined {
    const { compactions, claimed } = this.session;
    const call = compactions.get(at) ?? this.files.takeCompactionCall(at);
    compactions.set(at, call);
    if (call?.agent) {
      claimed.add(call.agent.id);
      this.agents.set(call.agent.id, { offset: statIfPresent(call.agent.path)?.size ?? 0 });
    }
    return call;
  }

  /** A fork copies the lines that a compaction kept with their usage zeroed. The originals count instead. */
  isEmptiedCopy({ usage, line }: Entry<Reply>): boolean {
    return !usage && (line.copiedFrom !== undefined || (line.at < this.session.compactedAt && this.startsCompacted));
  }

  /** Makes what was read final. */
  settle(): void {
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
