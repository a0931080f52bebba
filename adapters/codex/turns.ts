import type { GitFacts } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { beginTurn } from "../shared/log/begin-turn.ts";
import type { Parser, Transcript } from "../shared/log/format.ts";
import type { Bookmark, TurnDraft } from "../shared/log/turn-draft.ts";
import { Thread } from "./parser.ts";
import { promptIn } from "./records.ts";
import type { Task } from "./run.ts";
import { nestSubagents } from "./subagents.ts";

/** Reads a rollout whose tasks are turns: the user's own, or a subagent's that no turn on disk launched. */
export function openRollout(log: Transcript): Parser {
  const { path, memory, diagnostics, drafts } = log;
  const meta = asObject(log.header.payload);
  const lineage = { path, ancestors: [asText(meta.id) ?? ""], diagnostics };
  return new Thread({
    meta,
    memory,
    diagnostics,
    nest: (task, events) => nestSubagents(task, events, lineage),
    begin: (task, bookmark, promptOffset) => begin(log, meta, task, bookmark, promptOffset),
    adopt: (compaction) => drafts.at(-1)?.late.push(compaction) !== undefined,
  });
}

function begin(
  log: Transcript,
  meta: JsonObject,
  run: Task,
  bookmark: Bookmark,
  promptOffset: number | undefined,
): void {
  const header = {
    key: run.key,
    session: asText(meta.session_id ?? meta.id) ?? run.key,
    startedAt: run.startedAt,
    cwd: run.cwd ?? asText(meta.cwd),
    agentVersion: asText(meta.cli_version),
    git: gitOf(asObject(meta.git), log.memory.session === undefined),
  };
  const sessionFacts = { mode: asText(meta.source), client: meta.originator, forked_from: meta.forked_from_id };
  beginTurn(log, { header, opening: openingOf(run, meta), run, bookmark, sessionFacts, promptOffset }, promptIn);
}

function openingOf({ prompt }: Task, meta: JsonObject): TurnDraft["opening"] {
  const { subagent } = asObject(meta.source);
  if (subagent) return { prompt, origin: "none", label: `Subagent with no turn: ${asText(subagent) ?? "spawned"}` };
  return prompt === undefined ? { origin: "agent", label: "Turn with no prompt" } : { prompt };
}

/** The rollout tells the branch and the commit once, so they are known only for its first turn. */
function gitOf(git: JsonObject, isFirst: boolean): GitFacts | undefined {
  return isFirst && (git.branch || git.commit_hash)
    ? { branch: asText(git.branch), commit: asText(git.commit_hash) }
    : undefined;
}
