import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { Content } from "../../../src/core/events.ts";
import { asArray, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { isAutomatic } from "./automatic-prompts.ts";
import { extractTag, parseContent, plainText } from "./content.ts";
import type { EntryData, Prompt } from "./entries.ts";

const EDITOR_CONTEXT = /^(?:\s*<(ide_\w+|system-reminder)>.*?<\/\1>)+\s*/s;
const BARE_COMMAND = /^\/[a-z][\w:-]*(\s|$)/;
const PASTE = /<pasted_content(?: [^>]*)?>\n?(.*?)\n?<\/pasted_content(?: [^>]*)?>/gs;
const COMMAND_OUTPUT = /^<local-command-std(out|err)>/;
/** Releases before `toolEndsTurn` show the end of a `--json-schema` run only by this result. */
const STRUCTURED_OUTPUT = "Structured output provided successfully";
/** Older releases write a reminder or a hook's output as a record of its own, and do not mark it `isMeta`. */
const INJECTED = /^(?:<(system-reminder|[a-z-]+-hook)>.*?<\/\1>\s*)+/s;

/** Most `user` records are not typed prompts, but tool results, command output or text that Claude Code added. */
export function parseUserRecord(record: JsonObject, diagnostics: Diagnostics): EntryData {
  const raw = asObject(record.message).content;
  const resultBlocks = asArray(raw)
    .map(asObject)
    .filter((block) => block.type === "tool_result");
  if (resultBlocks.length > 0) {
    const results = resultBlocks.map((block) => ({
      callId: asText(block.tool_use_id) ?? "",
      content: parseContent(block.content, diagnostics),
      isError: block.is_error === true,
    }));
    return {
      kind: "tool_results",
      results,
      detail: asObject(record.toolUseResult),
      denial: asText(record.toolDenialKind),
      endsTurn: record.toolEndsTurn === true || results[0]?.content === STRUCTURED_OUTPUT,
    };
  }
  const content = parseContent(raw, diagnostics);
  const text = plainText(content).trimStart();
  const turnId = asText(record.turnPromptId);
  if (record.isCompactSummary === true) return { kind: "summary", text };
  const isNotification = isAutomatic(record, text);
  if (record.isMeta === true && !turnId && !isNotification) {
    if (/^(Subagent)?Stop hook feedback/.test(text)) return { kind: "stop_blocked", content };
    return /^(<local-command-caveat>|Caveat: The messages below)/.test(text)
      ? { kind: "local_output" }
      : { kind: "injected", content };
  }
  if (/^<bash-std(out|err)>/.test(text)) return { kind: "shell_output", text, turnId };
  if (!turnId && COMMAND_OUTPUT.test(text)) return { kind: "local_output" };
  if (!turnId && text.startsWith("Operation stopped by hook:")) return { kind: "synthetic", text, failed: true };
  if (!turnId && text.startsWith("[Request interrupted by user")) {
    return { kind: "interrupt", whileRunning: record.interruptedMessageId !== undefined };
  }
  if (!turnId && !isNotification && typeof content === "string" && isInjected(text))
    return { kind: "injected", content };
  const prompt = parsePrompt(content, text, isNotification || record.isMeta === true);
  return { kind: "prompt", ...prompt, ...unwrapPastes(prompt.content), promptId: asText(record.promptId), turnId };
}

function parsePrompt(content: Content, text: string, automatic: boolean): Omit<Prompt, "kind"> {
  if (COMMAND_OUTPUT.test(text)) {
    const printed = text.replace(/<\/?local-command-std(out|err)>/g, "");
    return { form: "command", content: printed, isCommandOutput: true };
  }
  const shell = text.startsWith("<bash-input>") ? extractTag(text, "bash-input") : undefined;
  if (shell !== undefined) return { form: "shell", content: withText(content, `!${shell}`) };
  const command = /^<command-(name|message)>/.test(text) ? extractTag(text, "command-name") : undefined;
  if (command !== undefined) {
    const typed = `${command.replace(/^\/?/, "/")} ${extractTag(text, "command-args") ?? ""}`.trimEnd();
    return { form: "command", content: withText(content, typed), scheduled: automatic };
  }
  if (automatic) return { form: "notification", content };
  const memory = text.startsWith("<user-memory-input>") ? extractTag(text, "user-memory-input") : undefined;
  if (memory !== undefined) return { form: "command", content: `# ${memory}` };
  if (BARE_COMMAND.test(text)) return { form: "command", content, bare: true };
  const context = text.startsWith("<") ? EDITOR_CONTEXT.exec(text)?.[0] : undefined;
  if (context === undefined || context.length === text.length) return { form: "typed", content };
  return { form: "typed", content: withText(content, text.slice(context.length)), context: context.trim() };
}

/** Takes off the tags that Claude Code puts around pasted text. */
function unwrapPastes(content: Content): Pick<Prompt, "content" | "label"> {
  const text = plainText(content);
  if (!text.includes("</pasted_content")) return { content };
  const label = text.replace(PASTE, " ").trim() || undefined;
  return { content: withText(content, text.replace(PASTE, "$1").trim()), label };
}

function withText(content: Content, text: string): Content {
  return typeof content === "string"
    ? text
    : [{ type: "text", text }, ...content.filter((part) => part.type !== "text")];
}

function isInjected(text: string): boolean {
  return text.startsWith("<") && INJECTED.exec(text)?.[0].length === text.length;
}
