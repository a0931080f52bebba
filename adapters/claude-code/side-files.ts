import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import type { ModelUse } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import type { Notes } from "../../src/core/notes.ts";
import { parseTime } from "../../src/core/time.ts";
import { readRecords } from "../../src/files/records.ts";
import { readJson, readText, statIfPresent } from "../../src/files/text.ts";
import { listFiles } from "../../src/files/walk.ts";
import { usageOf } from "./content.ts";
import { type Entry, endsInText } from "./entries.ts";
import { readEntries } from "./records.ts";

const MAX_SAVED_OUTPUT_BYTES = 16 * 1024 * 1024;
const COMPACTION_WINDOW_MS = 30 * 60_000;
const NO_NOTES: Notes = { skipped() {}, unknown() {} };

/** A subagent's transcript. */
export class AgentFile {
  readonly id: string;
  private cachedMeta?: JsonObject;
  private cachedFirst?: { entry?: Entry };

  constructor(readonly path: string) {
    this.id = basename(path, ".jsonl").replace(/^agent-/, "");
  }

  get meta(): JsonObject {
    this.cachedMeta ??= asObject(readJson(this.path.replace(/\.jsonl$/, ".meta.json")));
    return this.cachedMeta;
  }

  /** Its task, or its first reply where the task was not written. */
  get first(): Entry | undefined {
    if (!this.cachedFirst) {
      this.cachedFirst = {};
      for (const entry of readEntries(this.path, 0, NO_NOTES)) {
        if (entry.kind !== "prompt" && entry.kind !== "reply") continue;
        this.cachedFirst.entry = entry;
        break;
      }
    }
    return this.cachedFirst.entry;
  }

  get isCompaction(): boolean {
    return this.id.startsWith("acompact-");
  }

  /** One stretch of work. A prompt after a finished answer continues the subagent, and begins the next stretch. */
  readRun(from: number, notes: Notes): { entries: Entry[]; continued: boolean } {
    const entries: Entry[] = [];
    let answered = false;
    for (const entry of readEntries(this.path, from, notes)) {
      if (entry.kind === "prompt" && answered) return { entries, continued: true };
      if (entry.kind === "reply" || entry.kind === "results") answered = endsInText(entry);
      entries.push(entry);
    }
    return { entries, continued: false };
  }
}

interface CompactionCall extends ModelUse {
  at: number;
  agent?: AgentFile;
}

/** What Claude Code keeps in the folder that is named after a session. */
export class SideFiles {
  private cachedAgents?: AgentFile[];
  private compactions?: CompactionCall[];

  constructor(
    private readonly projectFolder: string,
    private readonly session: string,
  ) {}

  get agents(): AgentFile[] {
    this.cachedAgents ??= listFiles(this.inFolder("subagents"), ".jsonl")
      .filter(isAgentFile)
      .map((path) => new AgentFile(path));
    return this.cachedAgents;
  }

  /** Releases 2.0 keep a subagent's file beside the session's. */
  agentById(id: string): AgentFile | undefined {
    const inFolder = this.agents.find((agent) => agent.id === id);
    const beside = join(this.projectFolder, `agent-${id}.jsonl`);
    return inFolder ?? (/^[\w-]+$/.test(id) && existsSync(beside) ? new AgentFile(beside) : undefined);
  }

  /** The model call that wrote the summary for a compaction at this time. Each is given out once. */
  takeCompactionCall(at: number): CompactionCall | undefined {
    this.compactions ??= [...this.loggedCompactions(), ...this.agentCompactions()].sort((a, b) => a.at - b.at);
    const index = this.compactions.findLastIndex((call) => call.at <= at + 1000 && call.at > at - COMPACTION_WINDOW_MS);
    return index === -1 ? undefined : this.compactions.splice(index, 1)[0];
  }

  /** The whole of an output of which the transcript has only a preview. Only the session's own folder is read. */
  savedOutput(recordedPath: string): string | undefined {
    const path = this.inFolder("tool-results", recordedPath.split(/[/\\]/).at(-1) ?? "");
    const stats = statIfPresent(path);
    return stats?.isFile() && stats.size <= MAX_SAVED_OUTPUT_BYTES ? readText(path) : undefined;
  }

  private *loggedCompactions(): Generator<CompactionCall> {
    let model: string | undefined;
    for (const { value } of readRecords(this.inFolder("subagents", "model-calls", "calls.jsonl.record"))) {
      const { source, sent, came } = asObject(value.attachment);
      if (source !== "compact") continue;
      model = asText(asObject(sent).model) ?? model;
      const usage = usageOf(asObject(came).usage);
      if (usage) yield { at: parseTime(value.timestamp) ?? 0, model, usage };
    }
  }

  private *agentCompactions(): Generator<CompactionCall> {
    for (const agent of this.agents.filter(({ isCompaction }) => isCompaction)) {
      const reply = [...readEntries(agent.path, 0, NO_NOTES)].findLast((entry) => entry.kind === "reply");
      if (reply) yield { at: reply.line.at, model: reply.model, usage: reply.usage, agent };
    }
  }

  private inFolder(...names: string[]): string {
    return join(this.projectFolder, basename(this.session), ...names);
  }
}

export function isAgentFile(path: string): boolean {
  return basename(path).startsWith("agent-");
}
