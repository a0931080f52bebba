import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Content, ToolStatus } from "../../../src/core/events.ts";
import { asArray, asObject, asText, isObject, type JsonObject } from "../../../src/core/json.ts";
import type { CallResult, RecordedCall } from "../history/chat-turn.ts";
import { parseIfJsonObject, parseMcpContent, toolFamily } from "../tools.ts";

/** The database has the IDE's internal names. These are the names in hooks and transcripts. */
const TOOL_NAMES: [RegExp, string][] = [
  [/^run_terminal_(cmd|command)$/, "Shell"],
  [/^read_file$/, "Read"],
  [/^(write|edit_file)$/, "Write"],
  [/^search_replace$/, "StrReplace"],
  [/^apply_patch$/, "ApplyPatch"],
  [/^edit_notebook$/, "EditNotebook"],
  [/^delete_file$/, "Delete"],
  [/^(grep|grep_search|ripgrep_raw_search)$/, "Grep"],
  [/^glob_file_search$/, "Glob"],
  [/^list_dir$/, "LS"],
  [/^(codebase_search|semantic_search_full)$/, "SemanticSearch"],
  [/^read_lints$/, "ReadLints"],
  [/^todo_write$/, "TodoWrite"],
  [/^web_search$/, "WebSearch"],
  [/^web_fetch$/, "WebFetch"],
  [/^ask_question$/, "AskQuestion"],
  [/^create_plan$/, "CreatePlan"],
  [/^task$/, "Task"],
];

/** Parses a bubble's `toolFormerData`. Bubbles that are no tool call can have one with neither a name nor an id. */
export function parseIdeCall(data: JsonObject, diagnostics?: Diagnostics): RecordedCall | undefined {
  const id = asText(data.toolCallId);
  if (id === undefined && asText(data.name) === undefined) return undefined;
  const call = parseRequest(data);
  const result = parseIfJsonObject(data.result);
  const named = asText(asObject(data.additionalData).subagentComposerId) ?? asText(asObject(result).agentId);
  const child = toolFamily(call.name) === "launch" ? (named ?? `task-${id}`) : undefined;
  return { ...call, id, child, result: parseResult(call.name, data, result, diagnostics) };
}

/** `rawArgs` is what the model wrote. Cursor 3 often leaves it empty, and has only its own `params`. */
function parseRequest(data: JsonObject): RecordedCall {
  const internal = asText(data.name) ?? "unknown";
  const [raw, params] = [data.rawArgs, data.params].map(parseIfJsonObject);
  const hasRaw = isObject(raw) ? Object.keys(raw).length > 0 : !!raw && !isObject(params);
  const input = hasRaw ? raw : withoutInternals(params);
  if (/^mcp[-_]/.test(internal)) {
    const tool = asObject(asArray(asObject(params).tools)[0]);
    const parameters = parseIfJsonObject(tool.parameters) ?? asObject(raw).args ?? input;
    return {
      name: `MCP:${asText(tool.name) ?? internal.slice(4)}`,
      server: asText(tool.serverName),
      input: parameters,
    };
  }
  const unversioned = internal.replace(/_v\d+$/, "");
  return { name: TOOL_NAMES.find(([pattern]) => pattern.test(unversioned))?.[1] ?? internal, input };
}

/** Drops the parsed command line, the sandbox's rules and the search index's keys. */
function withoutInternals(params: unknown): unknown {
  if (!isObject(params)) return params;
  const { parsingResult, requestedSandboxPolicy, repositoryInfo, ...rest } = params;
  return rest;
}

function parseResult(
  name: string,
  data: JsonObject,
  result: unknown,
  diagnostics?: Diagnostics,
): CallResult | undefined {
  const fields = asObject(result);
  const problem = parseIfJsonObject(data.error);
  const { clientVisibleErrorMessage, modelVisibleErrorMessage } = asObject(problem);
  const error = [problem, clientVisibleErrorMessage, modelVisibleErrorMessage].map(asText).find(Boolean);
  const exitCode = [fields.exitCodeV2, fields.exitCode].find((code) => typeof code === "number");
  // An MCP server's answer is JSON in a string in JSON in a string.
  const answer = toolFamily(name) === "mcp" ? asObject(parseIfJsonObject(fields.result ?? result)) : {};
  const status = parseStatus(name, data, fields, error, !!exitCode || answer.isError === true);
  if (!status) return undefined;
  const output = parseMcpContent(answer, diagnostics) ?? parseOutput(name, result);
  if (status === "denied") return { status, error };
  return { status, output, exitCode, error: error ?? (exitCode ? `Exit code ${exitCode}` : undefined) };
}

/** `status` is "completed" also for a command that was declined or that failed. Undefined while the call runs. */
function parseStatus(
  name: string,
  data: JsonObject,
  result: JsonObject,
  error: string | undefined,
  reportsFailure: boolean,
): ToolStatus | undefined {
  const statuses = [data.status, asObject(data.additionalData).status];
  const has = (...names: string[]) => names.some((each) => statuses.includes(each));
  // An edit that was applied and then undone in review is marked as rejected too, but it did run.
  const wasApplied = toolFamily(name) === "edit" && (result.diff !== undefined || result.afterContentId !== undefined);
  const wasDeclined = (data.userDecision === "rejected" && !wasApplied) || result.rejected === true;
  if (wasDeclined || has("rejected", "skipped")) return "denied";
  if (has("cancelled", "aborted")) return /\brejected\b|\bskip/i.test(error ?? "") ? "denied" : "interrupted";
  if (has("error") || reportsFailure) return "error";
  return data.status === "completed" || (data.status === undefined && data.result !== undefined) ? "ok" : undefined;
}

function parseOutput(name: string, result: unknown): Content | undefined {
  if (!isObject(result)) return asText(result) ?? (Array.isArray(result) ? JSON.stringify(result) : undefined);
  if (toolFamily(name) === "shell") return asText(result.output);
  const text = asText(result.contents) ?? asText(result.result);
  return text ?? (Object.keys(result).length > 0 ? JSON.stringify(result) : undefined);
}
