import type { GitFacts } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { beginTurn } from "../shared/log/begin-turn.ts";
import type { Parser, Transcript } from "../shared/log/format.ts";
import type { Bookmark, TurnDraft } from "../shared/log/turn-draft.ts";
import { RolloutParser } from "./parser.ts";
import { isApprovalReview } from "./paths.ts";
import type { CodexRun } from "./run.ts";
import { SubagentNester } from "./subagents.ts";

/**
 * Returns a parser that adds each run in a rollout (Codex's log) to the drafts as a turn. A subagent's rollout is read
 * this way only if its parent's is gone.
 */
export function openRollout(log: Transcript): Parser {
  const { path, memory, diagnostics, drafts } = log;
  const meta = asObject(log.header.payload);
  const nester = new SubagentNester(path, meta, diagnostics);
  return new RolloutParser({
    path,
    meta,
    memory,
    diagnostics,
    nest: (run, events) => nester.nest(run, events),
    begin: (run, bookmark) => begin(log, meta, run, bookmark),
    addToPreviousTurn: (compaction) => drafts.at(-1)?.late.push(compaction) !== undefined,
  });
}

function begin(log: Transcript, meta: JsonObject, run: CodexRun, bookmark: Bookmark): void {
  const header = {
    key: run.key,
    session: asText(meta.session_id ?? meta.id) ?? run.key,
    startedAt: run.startedAt,
    cwd: run.cwd ?? asText(meta.cwd),
    agentVersion: asText(meta.cli_version),
    git: parseGitFacts(asObject(meta.git), log.memory.session === undefined),
  };
  const sessionMetadata = { mode: asText(meta.source), client: meta.originator, forked_from: meta.forked_from_id };
  beginTurn(log, { header, opening: describeOpening(run, meta), run, bookmark, sessionMetadata });
}

function describeOpening({ prompt }: CodexRun, meta: JsonObject): TurnDraft["opening"] {
  const { subagent } = asObject(meta.source);
  if (isApprovalReview(meta)) return { prompt, origin: "none", label: "Approval review with no turn" };
  if (subagent) return { prompt, origin: "none", label: `Subagent with no turn: ${asText(subagent) ?? "spawned"}` };
  return prompt === undefined ? { origin: "agent", label: "Turn with no prompt" } : { prompt };
}

/** A rollout records the branch and commit only at its start, so they apply only to its first turn. */
function parseGitFacts(git: JsonObject, isFirst: boolean): GitFacts | undefined {
  return isFirst && (git.branch || git.commit_hash)
    ? { branch: asText(git.branch), commit: asText(git.commit_hash) }
    : undefined;
}
