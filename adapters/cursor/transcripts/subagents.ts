import { basename, dirname, join } from "node:path";
import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import { digest } from "../../../src/core/ids.ts";
import { listFiles } from "../../../src/files/walk.ts";
import {
  launchesIn,
  readTranscript,
  subagentsFolder,
  type TranscriptTurn,
  taskOf,
  transcriptIfReadable,
} from "./records.ts";

/** One spell of a subagent's work: its task and what followed. */
export interface Child {
  path: string;
  conversation: string;
  turn: TranscriptTurn;
}

/** A project's conversations, by digests of their first prompts and of the tasks that they handed out. */
type ProjectIndex = { path: string; opening: string; tasks: string[] }[];

let indexed: { folder: string; index: ProjectIndex } | undefined;

/** The transcripts of a conversation's subagents, below it or, as the headless CLI keeps them, beside it. */
export function childrenOf(path: string, turns: TranscriptTurn[], diagnostics: Diagnostics): Child[] {
  if (basename(dirname(path)) === "subagents") return [];
  const isFlat = basename(dirname(path)) !== basename(path, ".jsonl");
  const below = listFiles(isFlat ? join(path.replace(/\.jsonl$/, ""), "subagents") : subagentsFolder(path), ".jsonl");
  const beside = new Set<string>();
  const tasks = tasksIn(turns);
  for (const task of tasks) {
    for (const other of indexAround(path)) {
      if (other.opening !== task || other.path === path || beside.has(other.path)) continue;
      beside.add(other.path);
      tasks.push(...other.tasks);
    }
  }
  return [...below, ...beside].flatMap((file) =>
    readTranscript(file, diagnostics).map((turn) => ({ path: file, conversation: basename(file, ".jsonl"), turn })),
  );
}

/** Whether this is a subagent's transcript that lies beside its parent's, and so is read with that. */
export function isLaunchedElsewhere(path: string, turns: TranscriptTurn[]): boolean {
  const opening = openingOf(turns);
  return indexAround(path).some(
    (other) => other.path !== path && other.opening !== opening && other.tasks.includes(opening),
  );
}

/** An import goes through one project after another, so one index at a time is kept. */
function indexAround(path: string): ProjectIndex {
  const folder = dirname(dirname(path));
  if (basename(folder) !== "agent-transcripts") return [];
  if (indexed?.folder !== folder || !indexed.index.some((entry) => entry.path === path)) {
    const files = listFiles(folder, ".jsonl").filter((file) => dirname(dirname(file)) === folder);
    const index = files.map((file) => {
      const turns = transcriptIfReadable(file);
      return { path: file, opening: openingOf(turns), tasks: tasksIn(turns) };
    });
    indexed = { folder, index };
  }
  return indexed.index;
}

function openingOf(turns: TranscriptTurn[]): string {
  return digest(turns[0]?.prompt ?? "");
}

function tasksIn(turns: TranscriptTurn[]): string[] {
  return launchesIn(turns)
    .flatMap((launch) => taskOf(launch) || [])
    .map((task) => digest(task));
}
