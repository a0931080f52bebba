import { basename, dirname, join } from "node:path";
import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import { digest } from "../../../src/core/ids.ts";
import { listFiles } from "../../../src/files/walk.ts";
import type { ChatTurn, SubagentTurn } from "../history/chat-turn.ts";
import { isTranscriptName, parseChatId } from "./files.ts";
import { findLaunches, parseTask, readTranscript, readTranscriptOrEmpty, subagentsFolder } from "./records.ts";

/** A project's transcripts, each with the hashes of its first prompt and of the tasks that it gave subagents. */
type ProjectIndex = { path: string; firstPrompt: string; tasks: string[] }[];

let cachedIndex: { folder: string; index: ProjectIndex } | undefined;

/**
 * Reads a conversation's subagents. Their transcripts are in its `subagents` folder or, from the headless CLI, beside
 * its own, where they are recognised by their first prompt.
 */
export function readSubagentTurns(path: string, turns: ChatTurn[], diagnostics: Diagnostics): SubagentTurn[] {
  if (basename(dirname(path)) === "subagents") return [];
  const isFlat = basename(dirname(path)) !== parseChatId(path);
  const below = listFiles(
    isFlat ? join(dirname(path), parseChatId(path), "subagents") : subagentsFolder(path),
    isTranscriptName,
  );
  const beside = new Set<string>();
  const tasks = taskHashes(turns);
  for (const task of tasks) {
    for (const other of loadProjectIndex(path)) {
      if (other.firstPrompt !== task || other.path === path || beside.has(other.path)) continue;
      beside.add(other.path);
      tasks.push(...other.tasks);
    }
  }
  return [...below, ...beside].flatMap((file) =>
    readTranscript(file, diagnostics).map((turn) => ({ path: file, conversation: parseChatId(file), turn })),
  );
}

/** Whether this is a subagent's transcript stored beside its parent's. It is imported with the parent. */
export function isSiblingSubagent(path: string, turns: ChatTurn[]): boolean {
  const firstPrompt = firstPromptHash(turns);
  return loadProjectIndex(path).some(
    (other) => other.path !== path && other.firstPrompt !== firstPrompt && other.tasks.includes(firstPrompt),
  );
}

/** Indexes the transcript's project. An import reads one project after another, so only the last index is cached. */
function loadProjectIndex(path: string): ProjectIndex {
  const folder = dirname(dirname(path));
  if (basename(folder) !== "agent-transcripts") return [];
  if (cachedIndex?.folder !== folder || !cachedIndex.index.some((entry) => entry.path === path)) {
    const files = listFiles(folder, ".jsonl").filter((file) => dirname(dirname(file)) === folder);
    const index = files.map((file) => {
      const turns = readTranscriptOrEmpty(file);
      return { path: file, firstPrompt: firstPromptHash(turns), tasks: taskHashes(turns) };
    });
    cachedIndex = { folder, index };
  }
  return cachedIndex.index;
}

function firstPromptHash(turns: ChatTurn[]): string {
  return digest(turns[0]?.prompt ?? "");
}

function taskHashes(turns: ChatTurn[]): string[] {
  return findLaunches(turns)
    .flatMap((launch) => parseTask(launch) || [])
    .map((task) => digest(task));
}
