import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import type { ModelUse } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readRecords } from "../../../src/files/records.ts";
import { readText, statIfPresent } from "../../../src/files/text.ts";
import { listFiles } from "../../../src/files/walk.ts";
import { isSubagentFile, SubagentFile } from "../subagents/subagent-file.ts";
import { parseUsage } from "./content.ts";
import { readEntries } from "./records.ts";

const MAX_SAVED_OUTPUT_BYTES = 16 * 1024 * 1024;
const COMPACTION_WINDOW_MS = 30 * 60_000;

interface CompactionCall extends ModelUse {
  at: number;
  agent?: SubagentFile;
}

/**
 * Reads the folder that is named after a session: subagents' transcripts, large tool outputs and logged model calls.
 */
export class SessionFolder {
  private cachedAgents?: SubagentFile[];
  private compactions?: CompactionCall[];
  private readonly originals = new Map<string, SessionFolder>();

  constructor(
    private readonly projectFolder: string,
    private readonly session: string,
  ) {}

  get agents(): SubagentFile[] {
    this.cachedAgents ??= listFiles(this.inFolder("subagents"), ".jsonl")
      .filter(isSubagentFile)
      .map((path) => new SubagentFile(path));
    return this.cachedAgents;
  }

  /**
   * The folder to use for a turn that a fork copied. If the original is gone, the copies that `/branch` made here are
   * used.
   */
  forOriginalSession(session: string): SessionFolder {
    const original = this.originals.get(session) ?? new SessionFolder(this.projectFolder, session);
    this.originals.set(session, original);
    return existsSync(original.inFolder()) ? original : this;
  }

  /** Releases 2.0 keep a subagent's file beside the session's. */
  findSubagent(id: string): SubagentFile | undefined {
    const inFolder = this.agents.find((agent) => agent.id === id);
    const beside = join(this.projectFolder, `agent-${id}.jsonl`);
    return inFolder ?? (/^[\w-]+$/.test(id) && existsSync(beside) ? new SubagentFile(beside) : undefined);
  }

  /** Finds the model call that wrote the summary of a compaction at this time. Each call is returned only once. */
  takeCompactionCall(at: number): CompactionCall | undefined {
    this.compactions ??= [...this.readLoggedCompactions(), ...this.readSubagentCompactions()].sort(
      (a, b) => a.at - b.at,
    );
    const before = this.compactions.findLastIndex((call) => call.at <= at && call.at > at - COMPACTION_WINDOW_MS);
    const index = before === -1 ? this.compactions.findIndex((call) => Math.abs(call.at - at) <= 1000) : before;
    return index === -1 ? undefined : this.compactions.splice(index, 1)[0];
  }

  /**
   * Reads a tool output of which the transcript has only a preview. Only the file name of the recorded path is trusted.
   */
  readSavedOutput(recordedPath: string): string | undefined {
    const path = this.inFolder("tool-results", recordedPath.split(/[/\\]/).at(-1) ?? "");
    const stats = statIfPresent(path);
    return stats?.isFile() && stats.size <= MAX_SAVED_OUTPUT_BYTES ? readText(path) : undefined;
  }

  private *readLoggedCompactions(): Generator<CompactionCall> {
    let model: string | undefined;
    for (const { value } of readRecords(this.inFolder("subagents", "model-calls", "calls.jsonl.record"))) {
      const { source, sent, came } = asObject(value.attachment);
      if (source !== "compact") continue;
      model = asText(asObject(sent).model) ?? model;
      const usage = parseUsage(asObject(came).usage);
      if (usage) yield { at: parseTime(value.timestamp) ?? 0, model, usage };
    }
  }

  private *readSubagentCompactions(): Generator<CompactionCall> {
    for (const agent of this.agents.filter(({ isCompaction }) => isCompaction)) {
      const response = [...readEntries(agent.path)].findLast((entry) => entry.kind === "response");
      if (response) yield { at: response.line.at, model: response.model, usage: response.usage, agent };
    }
  }

  private inFolder(...names: string[]): string {
    return join(this.projectFolder, basename(this.session), ...names);
  }
}
