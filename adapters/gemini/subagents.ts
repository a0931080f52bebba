import { basename, join } from "node:path";
import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { NormalizedEvent, Outcome } from "../../src/core/events.ts";
import { asObject, asText } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { listFiles } from "../../src/files/walk.ts";
import { plainText, readRecordAt } from "../shared/log/begin-turn.ts";
import { readEntries } from "../shared/log/entries.ts";
import { inThread } from "../shared/log/turn-draft.ts";
import { Journal } from "./parser.ts";
import { subagentFolderOf } from "./paths.ts";
import type { Exchange, Nest, ToolCall } from "./run.ts";

const LAUNCH_TOOL = "invoke_agent";
const OUTCOMES = new Map<unknown, Outcome>([
  ["GOAL", "completed"],
  ["ABORTED", "interrupted"],
]);

/** Finds the subagents of the chat in the last of `paths`. The others are the chats above it. */
export function subagentsOf(paths: string[], diagnostics: Diagnostics): Nest {
  return (call, parent) => {
    const { agentId, name, args, id } = call.record;
    if (name !== LAUNCH_TOOL && !agentId) return undefined;
    const folder = subagentFolderOf(paths.at(-1) ?? "");
    const read = (path: string) => (paths.includes(path) ? undefined : readSubagent([...paths, path], diagnostics));
    const { prompt, agent_name } = asObject(args);
    // The link is written only when the call succeeds. Without it, the task and the time identify the log.
    const logs = agentId ? [join(folder, `${basename(String(agentId))}.jsonl`)] : logsStartedDuring(call, folder);
    const runs = logs.map((path) => ({ path, run: read(path) }));
    const { path, run } = runs.find(({ run }) => agentId || plainText(run?.prompt).includes(String(prompt))) ?? {};
    if (!path) return undefined;
    if (!call.result && !parent.ending) {
      parent.subagentLogs.push({ modifiedAt: statIfPresent(path)?.mtimeMs, lastRecordAt: run?.lastAt ?? call.at });
      return undefined;
    }
    run?.close();
    const { key, at } = call;
    const launch = { callId: asText(id), toolName: asText(name), subagentType: asText(agent_name) ?? String(name) };
    const task = asText(prompt) ?? run?.prompt;
    return [
      { type: "subagent_start", key, at, task, ...launch },
      ...inThread(key, run?.toEvents() ?? []),
      ...endOf(call),
    ];
  };
}

function logsStartedDuring({ at, result }: ToolCall, folder: string): string[] {
  const starts = listFiles(folder, ".jsonl").map((path) => ({
    path,
    start: parseTime(readRecordAt(path, 0).startTime) ?? 0,
  }));
  const during = starts.filter(({ start }) => start >= at && start <= (result?.at ?? start));
  return during.sort((a, b) => a.start - b.start).map(({ path }) => path);
}

function readSubagent(paths: string[], diagnostics: Diagnostics): Exchange | undefined {
  let run: Exchange | undefined;
  const journal = new Journal({
    diagnostics,
    nest: subagentsOf(paths, diagnostics),
    isSubagent: true,
    begin: (exchange) => {
      run = exchange;
    },
    late: (compaction) => run?.add(compaction),
  });
  for (const entry of readEntries(paths.at(-1) ?? "", 0, diagnostics)) journal.take(entry);
  journal.finish();
  return run;
}

function endOf({ key, record, result }: ToolCall): NormalizedEvent[] {
  if (!result) return [];
  const { terminateReason, result: answer } = asObject(record.resultDisplay);
  const text = plainText(result.output);
  // A subagent that failed is still a call that succeeded.
  const failure = /^Subagent '[^']*' failed\. Error: (.*)/s.exec(text)?.[1];
  const reason = asText(terminateReason) ?? /^Termination Reason: (\w+)/m.exec(text)?.[1] ?? "GOAL";
  const ownOutcome = (failure === undefined && OUTCOMES.get(reason)) || "error";
  const outcome = result.status === "ok" ? ownOutcome : result.status === "error" ? "error" : "interrupted";
  const error = outcome === "error" ? (result.error ?? failure ?? `The subagent stopped: ${reason}`) : undefined;
  return [{ type: "subagent_end", key, at: result.at, outcome, error, result: asText(answer) ?? result.output }];
}
