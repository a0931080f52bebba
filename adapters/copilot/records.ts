import type { Action, Compaction, Content, Part, ToolEnd, Usage } from "../../src/core/events.ts";
import { asAmount, asArray, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { patchedPaths } from "../shared/log/patch.ts";
import { inferProvider } from "../shared/log/provider.ts";

export type Result = Omit<ToolEnd, "type" | "key" | "at">;

/** Gives the base64 of a file that the log holds in a record of its own. */
export type Assets = (id: unknown) => string | undefined;

const SHELL_TOOLS = new Set(["bash", "powershell", "local_shell"]);
const EDIT_TOOLS = new Set(["edit", "create", "str_replace", "insert"]);
const EXIT_NOTE = /<[^<>]*(?:completed|exited) with exit code (-?\d+)>\s*$/;

export function promptOf({ content, attachments }: JsonObject, assets?: Assets): Content {
  return withFiles(asText(content) ?? "", attachments, assets);
}

export function usageOf(usage: JsonObject): Usage {
  return {
    input: asAmount(usage.inputTokens),
    output: asAmount(usage.outputTokens),
    cacheRead: asAmount(usage.cacheReadTokens),
    cacheWrite: asAmount(usage.cacheWriteTokens),
    reasoning: asAmount(usage.reasoningTokens),
  };
}

export function compactionOf(key: string, data: JsonObject, at: number, endedAt: number): Compaction {
  const spent = asObject(data.compactionTokensUsed);
  const model = asText(spent.model);
  return {
    type: "compaction",
    key,
    at,
    endedAt,
    trigger: asText(data.trigger),
    contextTokens: asAmount(data.preCompactionTokens),
    summary: asText(data.summaryContent),
    metadata: { error: asText(data.error) },
    ...(spent.inputTokens !== undefined && { model, provider: inferProvider(model), usage: usageOf(spent) }),
  };
}

export function actionOf({ toolName, arguments: input, mcpToolName, mcpServerName }: JsonObject): Action {
  const fields = asObject(input);
  const name = String(toolName);
  const path = asText(fields.path);
  if (typeof mcpToolName === "string") return { kind: "mcp", tool: mcpToolName, server: asText(mcpServerName) };
  if (SHELL_TOOLS.has(name)) return { kind: "shell", command: asText(fields.command) };
  if (name === "apply_patch") return { kind: "edit", path: patchedPaths(asText(fields.input ?? input) ?? "")[0] };
  const edits = EDIT_TOOLS.has(name === "str_replace_editor" ? String(fields.command) : name);
  return { kind: edits ? "edit" : "other", path };
}

/** Copilot calls a command a success whatever its exit code. */
export function resultOf(data: JsonObject, action: Action, assets: Assets): Result {
  const { content, binaryResultsForLlm } = asObject(data.result);
  const text = asText(content) ?? "";
  const parts = withFiles(text, binaryResultsForLlm, assets);
  const output = parts.length > 0 ? parts : undefined;
  if (data.success === false) {
    const { code, message } = asObject(data.error);
    const status = code === "denied" || code === "rejected" ? "denied" : "error";
    return { status, output, error: asText(message ?? data.error) };
  }
  const noted = action.kind === "shell" ? EXIT_NOTE.exec(text.slice(-200))?.[1] : undefined;
  const code = asObject(data.shellExecution).exitCode ?? noted;
  const metadata = { exit_code: code === undefined ? undefined : Number(code) };
  if (metadata.exit_code) return { status: "error", output, error: `Exit code ${code}`, metadata };
  return { status: "ok", output, metadata };
}

function withFiles(text: string, files: unknown, assets?: Assets): Content {
  const parts = asArray(files).map((value): Part => {
    const file = asObject(value);
    return {
      type: "media",
      mediaType: asText(file.mimeType),
      base64: asText(file.data) ?? assets?.(file.assetId),
      name: asText(file.path ?? file.filePath ?? file.displayName ?? file.title),
      url: asText(file.url),
    };
  });
  return parts.length > 0 ? [{ type: "text", text }, ...parts] : text;
}
