import { basename, join } from "node:path";
import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { NormalizedEvent, Outcome } from "../../src/core/events.ts";
import { asObject, asText } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { listFiles } from "../../src/files/walk.ts";
import { nestInSubagent } from "../shared/log/agent-run.ts";
import { readEntries, readRecordAt } from "../shared/log/entries.ts";
import { plainText } from "../shared/log/plain-text.ts";
import { ChatParser } from "./parser.ts";
import { findSubagentFolder } from "./paths.ts";
import type { GeminiRun, NestSubagent, ToolCall } from "./run.ts";

const LAUNCH_TOOL = "invoke_agent";
const OUTCOMES = new Map<unknown, Outcome>([
  ["GOAL", "completed"],
  ["ABORTED", "interrupted"],
]);

/** `paths` is the chain of logs from the main chat down to the one whose subagents are to be nested. */
export function createSubagentNester(paths: string[], diagnostics: Diagnostics): NestSubagent {
  return (call, parent) => {
    const { agentId, name, args, id } = call.record;
    if (name !== LAUNCH_TOOL && !agentId) return undefined;
    const folder = findSubagentFolder(paths.at(-1) ?? "");
    const read = (path: string) => (paths.includes(path) ? undefined : readSubagent([...paths, path], diagnostics));
    const { prompt, agent_name } = asObject(args);
    // `agentId` is written only when the call succeeds. Without it, the task and the time identify the log.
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
      ...nestInSubagent(key, run?.toEvents() ?? []),
      ...parseSubagentEnd(call),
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

function readSubagent(paths: string[], diagnostics: Diagnostics): GeminiRun | undefined {
  let run: GeminiRun | undefined;
  const parser = new ChatParser({
    diagnostics,
    nest: createSubagentNester(paths, diagnostics),
    isSubagent: true,
    begin: (started) => {
      run = started;
    },
    late: (compaction) => run?.add(compaction),
  });
  for (const entry of readEntries(paths.at(-1) ?? "", 0, diagnostics)) parser.take(entry);
  parser.finish();
  return run;
}

function parseSubagentEnd({ key, record, result }: ToolCall): NormalizedEvent[] {
  if (!result) return [];
  const { terminateReason, result: answer } = asObject(record.resultDisplay);
  const text = plainText(result.output);
  // Gemini marks the call as successful even if the subagent failed.
  const failure = /^Subagent '[^']*' failed\. Error: (.*)/s.exec(text)?.[1];
  const reason = asText(terminateReason) ?? /^Termination Reason: (\w+)/m.exec(text)?.[1] ?? "GOAL";
  const ownOutcome = (failure === undefined && OUTCOMES.get(reason)) || "error";
  const outcome = result.status === "ok" ? ownOutcome : result.status === "error" ? "error" : "interrupted";
  const error = outcome === "error" ? (result.error ?? failure ?? `The subagent stopped: ${reason}`) : undefined;
  return [{ type: "subagent_end", key, at: result.at, outcome, error, result: asText(answer) ?? result.output }];
}
