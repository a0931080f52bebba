import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import type { ModelUse } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readRecords } from "../../../src/files/records.ts";
import { readText, statIfPresent } from "../../../src/files/text.ts";
import { listFiles } from "../../../src/files/walk.ts";
import { AgentFile, isAgentFile } from "../subagents/subagent-file.ts";
import { usageOf } from "./content.ts";
import { readEntries } from "./records.ts";

const MAX_SAVED_OUTPUT_BYTES = 16 * 1024 * 1024;
const COMPACTION_WINDOW_MS = 30 * 60_000;

interface CompactionCall extends ModelUse {
  at: number;
  agent?: AgentFile;
}

/** What Claude Code keeps in the folder that is named after a session. */
export class SideFiles {
  private cachedAgents?: AgentFile[];
  private compactions?: CompactionCall[];
  private readonly originals = new Map<string, SideFiles>();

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

  /** The files for a turn that a fork copied. `/branch` copies subagents too, which serves if the original is gone. */
  ofOriginal(session: string): SideFiles {
    const original = this.originals.get(session) ?? new SideFiles(this.projectFolder, session);
    this.originals.set(session, original);
    return existsSync(original.inFolder()) ? original : this;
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
    const before = this.compactions.findLastIndex((call) => call.at <= at && call.at > at - COMPACTION_WINDOW_MS);
    const index = before === -1 ? this.compactions.findIndex((call) => Math.abs(call.at - at) <= 1000) : before;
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
      const reply = [...readEntries(agent.path)].findLast((entry) => entry.kind === "reply");
      if (reply) yield { at: reply.line.at, model: reply.model, usage: reply.usage, agent };
    }
  }

  private inFolder(...names: string[]): string {
    return join(this.projectFolder, basename(this.session), ...names);
  }
}
