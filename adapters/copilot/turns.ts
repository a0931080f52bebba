import { asObject, asText } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { beginTurn } from "../shared/log/begin-turn.ts";
import { readRecordAt } from "../shared/log/entries.ts";
import type { Entry, Parser, Transcript } from "../shared/log/format.ts";
import type { TurnDraft } from "../shared/log/turn-draft.ts";
import { type Fork, readForks } from "./forks.ts";
import { SessionParser } from "./parser.ts";
import { recordData } from "./records.ts";
import { CopilotRun } from "./run.ts";

/** Returns a parser that adds each turn in a session's `events.jsonl` to the transcript's drafts. */
export function openSession(log: Transcript): Parser {
  let forks: Fork[] | undefined;
  const loadForks = () => {
    forks ??= readForks(log.path);
    return forks;
  };
  return new SessionParser(log, (entry, opening) => begin(log, entry, opening, loadForks));
}

/** A turn older than its session was copied by a fork. It keeps its original session, so it is stored once. */
function begin(log: Transcript, { value, at, offset }: Entry, opening: TurnDraft["opening"], forks: () => Fork[]) {
  const start = recordData(log.header);
  const facts = recordData(readRecordAt(log.path, log.memory.context));
  const { cwd, branch, headCommit } = asObject(facts.context ?? facts);
  const key = asText(value.id) ?? `${start.sessionId}:${at}`;
  const isCopied = at < (parseTime(start.startTime) ?? 0);
  const session = (isCopied && forks().find((fork) => fork.at >= at)?.from) || asText(start.sessionId) || key;
  const git = branch ? { branch: asText(branch), commit: asText(headCommit) } : undefined;
  const header = { key, session, startedAt: at, cwd: asText(cwd), agentVersion: asText(start.copilotVersion), git };
  const run = new CopilotRun(key, at, asText(log.memory.model));
  const bookmark = { offset, memory: { ...log.memory } };
  const turn = { header, opening, run, bookmark, sessionMetadata: { client: start.producer } };
  return { run, draft: beginTurn(log, turn) };
}
