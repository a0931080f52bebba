import { basename } from "node:path";
import type { Diagnostics } from "../../src/core/diagnostics.ts";
import type { NormalizedEvent, Outcome } from "../../src/core/events.ts";
import { asObject, asText } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { nestInSubagent } from "../shared/log/agent-run.ts";
import { readEntries } from "../shared/log/entries.ts";
import { plainText } from "../shared/log/plain-text.ts";
import { readDocument, readHeader } from "./document.ts";
import { ChatParser } from "./parser.ts";
import { findSubagentFolder, listChats } from "./paths.ts";
import type { GeminiRun, NestSubagent, ToolCall } from "./run.ts";
import { parseAction } from "./tools.ts";

const LAUNCH_TOOL = "invoke_agent";
/** Older releases have a tool for each agent, under any name. These built-in tools are not among them. */
const PLAIN_TOOL = /^(read_|list_|glob$|grep|search_|web_|google_web|save_memory|write_todos|ask_user|complete_task)/;
const OUTCOMES = new Map<unknown, Outcome>([
  ["GOAL", "completed"],
  ["ABORTED", "interrupted"],
]);

interface SubagentLog {
  path: string;
  start: number;
}

/** The key of the call that each subagent's log was matched to, so that no two calls share one. */
export type Claims = Map<string, string>;

/** `paths` is the chain of logs from the main chat down to the one whose subagents are to be nested. */
export function createSubagentNester(paths: string[], diagnostics: Diagnostics, claimed: Claims): NestSubagent {
  let logs: SubagentLog[] | undefined;

  function findLog(call: ToolCall): { path?: string; run?: GeminiRun } {
    const { agentId, name, args } = call.record;
    logs ??= listSubagentLogs(findSubagentFolder(paths.at(-1) ?? "")).filter(({ path }) => !paths.includes(path));
    const read = ({ path }: SubagentLog) => ({ path, run: readSubagent([...paths, path], diagnostics, claimed) });
    if (agentId) {
      const log = logs.find(({ path }) => basename(path).replace(/\.jsonl?$/, "") === agentId);
      return log ? read(log) : {};
    }
    // `agentId` is written only when the call succeeds. Without it, the task and the time identify the log.
    const isFree = ({ path }: SubagentLog) => (claimed.get(path) ?? call.key) === call.key;
    const during = logs.filter(({ start }) => start >= call.at && start <= (call.result?.at ?? start));
    const candidates = during.filter(isFree).map(read);
    const task = findTask(args);
    const withTask = candidates.find(({ run }) => task && plainText(run?.prompt).includes(task));
    return withTask ?? (name === LAUNCH_TOOL ? undefined : candidates[0]) ?? {};
  }

  return (call, parent) => {
    const { agentId, name, args, id } = call.record;
    if (!agentId && (PLAIN_TOOL.test(String(name)) || parseAction(call.record).kind !== "other")) return undefined;
    const { path, run } = findLog(call);
    if (!path && !agentId) return undefined;
    if (path) claimed.set(path, call.key);
    if (!call.result && !parent.ending) {
      parent.subagentLogs.push({
        modifiedAt: path ? statIfPresent(path)?.mtimeMs : undefined,
        lastRecordAt: run?.lastAt ?? call.at,
      });
      return undefined;
    }
    run?.close();
    const { key, at } = call;
    const { prompt, agent_name } = asObject(args);
    const launch = { callId: asText(id), toolName: asText(name), subagentType: asText(agent_name) ?? String(name) };
    const task = asText(prompt) ?? run?.prompt;
    return [
      { type: "subagent_start", key, at, task, ...launch },
      ...nestInSubagent(key, run?.toEvents() ?? []),
      ...parseSubagentEnd(call),
    ];
  };
}

/** Call it after a whole main chat has been read. */
export function reportUnclaimedLogs(chat: string, claimed: Claims, diagnostics: Diagnostics): void {
  if (readHeader(chat).kind === "subagent") return;
  for (const path of listChats(findSubagentFolder(chat)).filter((log) => !claimed.has(log)))
    diagnostics.skipped("a subagent's log that matches no call in its parent's", path);
}

function listSubagentLogs(folder: string): SubagentLog[] {
  const logs = listChats(folder).map((path) => ({ path, start: parseTime(readHeader(path).startTime) ?? 0 }));
  return logs.sort((a, b) => a.start - b.start);
}

/** An agent's own tool names its argument as it likes, such as `question` or `objective`. */
function findTask(args: unknown): string | undefined {
  const { prompt, ...others } = asObject(args);
  return asText(prompt) ?? Object.values(others).map(asText).find(Boolean);
}

function readSubagent(paths: string[], diagnostics: Diagnostics, claimed: Claims): GeminiRun | undefined {
  let run: GeminiRun | undefined;
  const path = paths.at(-1) ?? "";
  const parser = new ChatParser({
    path,
    memory: {},
    diagnostics,
    nest: createSubagentNester(paths, diagnostics, claimed),
    isSubagent: true,
    begin: (started) => {
      run = started;
    },
    late: (compaction) => run?.add(compaction),
  });
  const document = readDocument(path);
  if (document?.problem) diagnostics.skipped(document.problem, path);
  for (const entry of document?.entries ?? readEntries(path, 0, diagnostics)) parser.take(entry);
  parser.finish();
  return run;
}

function parseSubagentEnd({ key, record, result }: ToolCall): NormalizedEvent[] {
  if (!result) return [];
  const { terminateReason, result: answer } = asObject(record.resultDisplay);
  const text = plainText(result.output);
  // Gemini marks the call as successful even if the subagent failed.
  const failure = /^Subagent '[^']*' failed\. Error: (.*)/s.exec(text)?.[1];
  const reason = asText(terminateReason) ?? /^Termination Reason:\s+(\w+)/m.exec(text)?.[1] ?? "GOAL";
  const ownOutcome = (failure === undefined && OUTCOMES.get(reason)) || "error";
  const outcome = result.status === "ok" ? ownOutcome : result.status === "error" ? "error" : "interrupted";
  const error = outcome === "error" ? (result.error ?? failure ?? `The subagent stopped: ${reason}`) : undefined;
  return [{ type: "subagent_end", key, at: result.at, outcome, error, result: asText(answer) ?? result.output }];
}
