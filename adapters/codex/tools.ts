import type { Action, Content, ToolEnd, ToolRequest } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject, parseJson } from "../../src/core/json.ts";
import { plainText } from "../shared/log/begin-turn.ts";
import { patchedPaths } from "../shared/log/patch.ts";
import { contentOf } from "./records.ts";

export type Result = Omit<ToolEnd, "type" | "key" | "at">;

export interface Call extends ToolRequest {
  action: Action;
}

const SHELL_TOOLS = new Set(["exec_command", "shell", "shell_command", "local_shell", "container.exec"]);
const EXIT_CODE = /^(?:Process exited with code|Exit code:) (-?\d+)$/m;
const REFUSED = /^(exec command |patch )?rejected\b|^\w+ failed[^\n]*\bRejected\(|^(Tool call|Command) blocked by/;
const ABORTED = /^(Wall time: [^\n]*\n)?aborted\b/;
const FAILED = /^(Script failed|apply_patch verification failed|failed to |unsupported |unable to |\w+ failed[: ])/;

/** A call that the model made, from a `response_item`. */
export function callOf(item: JsonObject): Call {
  const name = asText(item.name) ?? String(item.type).replace(/_call$/, "");
  const raw = item.arguments ?? item.input ?? item.action;
  const input = typeof item.arguments === "string" ? (parseJson(item.arguments) ?? raw) : raw;
  return { id: asText(item.call_id ?? item.id), name, input, action: actionOf(name, asText(item.namespace), input) };
}

/** What an output's text says of its call. An item, where there is one, knows better. */
export function resultOfOutput(output: Content | undefined): Result {
  const text = plainText(output);
  const [head = ""] = text.slice(0, 500).split(/^Output:$/m);
  const older = text.startsWith('{"output":') ? asObject(asObject(parseJson(text)).metadata).exit_code : undefined;
  const exitCode = Number(EXIT_CODE.exec(head)?.[1] ?? older ?? 0);
  if (exitCode !== 0)
    return { status: "error", output, error: `Exit code ${exitCode}`, metadata: { exit_code: exitCode } };
  if (REFUSED.test(head)) return { status: "denied", output };
  if (ABORTED.test(head)) return { status: "interrupted", output };
  return { status: FAILED.test(head) ? "error" : "ok", output };
}

/** The command outlived the wait for it, so its item comes later, if ever. */
export function isStillRunning(output: Content | undefined): boolean {
  return /^Process running with session ID/m.test(plainText(output).slice(0, 200));
}

/** The action that an item reports, for one that no model call asked for by name. */
export function callOfItem(item: JsonObject): Call | undefined {
  if (item.type === "CommandExecution") {
    const command = commandOf(item.command);
    return { name: "exec_command", input: { cmd: command }, action: { kind: "shell", command } };
  }
  if (item.type === "FileChange") {
    const [path] = Object.keys(asObject(item.changes));
    return { name: "apply_patch", input: item.changes, action: { kind: "edit", path } };
  }
  if (item.type === "McpToolCall") {
    const tool = asText(item.tool) ?? "unknown";
    return { name: tool, input: item.arguments, action: { kind: "mcp", tool, server: asText(item.server) } };
  }
  if (item.type !== "ImageView") return undefined;
  return { name: "view_image", input: { path: item.path }, action: { kind: "other", path: asText(item.path) } };
}

export function resultOfItem(item: JsonObject): Result {
  const streams = [item.stdout, item.stderr].filter(asText).join("\n");
  const output = contentOf(item.aggregated_output ?? asObject(item.result).content ?? streams);
  const exitCode = /^-?\d+$/.test(String(item.exit_code)) ? Number(item.exit_code) : undefined;
  const failed = item.status === "failed" || !!exitCode || asObject(item.result).isError === true;
  const { secs, nanos } = asObject(item.duration);
  return {
    status: item.status === "declined" ? "denied" : failed ? "error" : "ok",
    output,
    error: asText(asObject(item.error).message) ?? (exitCode ? `Exit code ${exitCode}` : undefined),
    durationMs: secs === undefined ? undefined : (asAmount(secs) ?? 0) * 1000 + (asAmount(nanos) ?? 0) / 1e6,
    metadata: { exit_code: exitCode },
  };
}

/** A patch that does not apply leaves no item, only the error of the script that tried it. */
export function rejectedPatch(
  script: unknown,
  output: Content | undefined,
): { call: Call; result: Result } | undefined {
  const error = /^Script error:\n(apply_patch verification failed.*)/ms.exec(plainText(output))?.[1];
  if (error === undefined || typeof script !== "string") return undefined;
  const paths = patchedPaths(script);
  const path = paths.find((candidate) => error.includes(candidate)) ?? paths.at(-1);
  return {
    call: { name: "apply_patch", input: script, action: { kind: "edit", path } },
    result: { status: "error", error },
  };
}

function actionOf(name: string, namespace: string | undefined, input: unknown): Action {
  const fields = asObject(input);
  if (SHELL_TOOLS.has(name)) return { kind: "shell", command: commandOf(fields.cmd ?? fields.command) };
  if (name === "apply_patch") return { kind: "edit", path: patchedPaths(asText(fields.input ?? input) ?? "")[0] };
  const [, server, tool] = /^mcp__(.+?)__+(.+)/.exec(namespace ? `${namespace}__${name}` : name) ?? [];
  return tool ? { kind: "mcp", tool, server } : { kind: "other", path: asText(fields.path) };
}

/** The script that a shell was given, without the shell. */
function commandOf(command: unknown): string | undefined {
  const words = asArray(command).map(String);
  if (words.length === 0) return asText(command);
  return /^(-l?c|-Command|\/c)$/i.test(words.at(-2) ?? "") ? words.at(-1) : words.join(" ");
}
