import type { Content } from "../../src/core/events.ts";
import { asObject, asText, type JsonObject, parseJson } from "../../src/core/json.ts";
import { parsePatchedPaths } from "../shared/log/patch.ts";
import { plainText } from "../shared/log/plain-text.ts";
import type { ToolResult } from "./outputs.ts";
import type { ToolCall } from "./tools.ts";

/** A call of `exec_command` or `write_stdin` in a script's source. */
export interface ScriptCall {
  name: string;
  /** The arguments that are written as literals. */
  input: JsonObject;
  /** The call's result, if the script printed it whole. */
  printed?: { output?: string; exitCode?: number; running?: string };
}

const STRING = String.raw`"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\x60(?:[^\x60\\]|\\.)*\x60`;
/** Strings and comments are matched too, so that a call which one of them quotes is passed over. */
const TOKEN = new RegExp(
  String.raw`\btools\.(?<tool>\w+)\(|["']?\b(?<field>cmd|chars|session_id)["']?\s*:\s*(?<value>${STRING}|\d+)(?=\s*[,}])|${STRING}|//[^\n]*`,
  "gs",
);
const ESCAPES: Record<string, string> = { n: "\n", t: "\t", r: "\r", "\n": "" };

/** Legacy history mode records nothing of a script's commands, so they are read from its source and its output. */
export function parseScriptCalls(source: string, outputs: Content[]): ScriptCall[] {
  const all: ScriptCall[] = [];
  for (const { groups: { tool, field, value } = {} } of source.matchAll(TOKEN)) {
    const input = all.at(-1)?.input;
    if (tool) all.push({ name: tool, input: {} });
    else if (input && field && value) input[field] ??= parseLiteral(value);
  }
  const calls = all.filter(({ name }) => name === "exec_command" || name === "write_stdin");
  const results = parsePrintedResults(outputs);
  // With a loop or a branch the counts differ, and then no result can be matched to its call.
  return results.length === calls.length ? calls.map((call, index) => ({ ...call, printed: results[index] })) : calls;
}

/** A patch that does not apply leaves no item, only the error of the script that tried it. */
export function parseRejectedPatch(
  source: string,
  output: Content | undefined,
): { call: ToolCall; result: ToolResult } | undefined {
  const error = /^Script error:\n(apply_patch verification failed.*)/ms.exec(plainText(output))?.[1];
  if (error === undefined) return undefined;
  const paths = parsePatchedPaths(source);
  const path = paths.find((candidate) => error.includes(candidate)) ?? paths.at(-1);
  return {
    call: { name: "apply_patch", input: source, action: { kind: "edit", path } },
    result: { status: "error", error },
  };
}

function parsePrintedResults(outputs: Content[]): ScriptCall["printed"][] {
  const lines = outputs.flatMap((output) => plainText(output).split("\n"));
  return lines
    .flatMap((line) => (/^\[?\{/.test(line) && line.includes('"wall_time_seconds"') ? parseJson(line) : []))
    .map(asObject)
    .filter((result) => "wall_time_seconds" in result)
    .map(({ output, exit_code, session_id }) => ({
      output: asText(output),
      exitCode: typeof exit_code === "number" ? exit_code : undefined,
      running: session_id === undefined ? undefined : `session ${session_id}`,
    }));
}

function parseLiteral(literal: string): string {
  if (/^\d/.test(literal)) return literal;
  return literal.slice(1, -1).replace(/\\(u[\da-fA-F]{4}|x[\da-fA-F]{2}|.)/gs, (_, escaped: string) => {
    if (escaped.length > 1) return String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return ESCAPES[escaped] ?? escaped;
  });
}
