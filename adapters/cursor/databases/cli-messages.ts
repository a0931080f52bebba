import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import type { ToolStatus } from "../../../src/core/events.ts";
import { asAmount, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import type { CallResult, ChatTurn, RecordedCall } from "../history/chat-turn.ts";
import { parseUserMessage } from "../history/user-message.ts";
import { toolFamily } from "../tools.ts";
import { addMessage, contentBlocks } from "../transcripts/records.ts";

/** The one key of a call's structured result. `failure` is a command's non-zero exit, for which `isError` is false. */
const STATUS_BY_KEY: Record<string, ToolStatus> = {
  success: "ok",
  failure: "error",
  error: "error",
  timeout: "error",
  rejected: "denied",
  permissionDenied: "denied",
};

/** Groups the CLI's messages into turns. They have no times but the minute in each prompt, and no tokens. */
export function parseMessages(messages: JsonObject[], diagnostics?: Diagnostics): ChatTurn[] {
  const turns: ChatTurn[] = [];
  for (const message of messages) {
    const blocks = contentBlocks(message);
    const { isSummary, requestId } = cursorOptions(message);
    if (message.role === "system" || isSummary === true) continue;
    if (message.role === "user") {
      const text = blocks.flatMap((block) => asText(block.text) ?? []).join("\n");
      const turn = { ...parseUserMessage(text, "database"), generation: asText(requestId) };
      // Cursor also sends context and reminders as user messages. They have no query, and start no turn.
      if (text.includes("<user_query>") || turn.prompt !== undefined || turns.at(-1)?.answer) turns.push(turn);
    } else if (message.role === "assistant") {
      if (turns.length === 0) turns.push(parseUserMessage("", "database"));
      const turn = turns.at(-1) as ChatTurn;
      addMessage(turn, blocks, diagnostics);
      const models = [message, ...blocks].map((part) => asText(cursorOptions(part).modelName));
      turn.model = models.find(Boolean) ?? turn.model;
    } else if (message.role === "tool") {
      for (const block of blocks) addResult(turns.at(-1)?.calls ?? [], message, block);
    } else {
      diagnostics?.unknown(`message role ${asText(message.role) ?? "with no name"}`);
    }
  }
  // A message is saved when it is whole, so one that asks for no tool has ended its turn.
  for (const turn of turns) if (turn.answer !== undefined) turn.outcome = "completed";
  return turns.filter((turn) => turn.prompt !== undefined || turn.messages.length + turn.calls.length > 0);
}

export function cursorOptions(part: JsonObject): JsonObject {
  return asObject(asObject(part.providerOptions).cursor);
}

function addResult(calls: RecordedCall[], message: JsonObject, block: JsonObject): void {
  const call = calls.find(({ id, result }) => !result && id === block.toolCallId);
  if (!call || block.type !== "tool-result") return;
  const structured = asObject(cursorOptions(message).highLevelToolCallResult);
  const output = asObject(structured.output);
  const key = Object.keys(output).find((each) => Object.hasOwn(STATUS_BY_KEY, each));
  const details = asObject(key && output[key]);
  const given = block.result ?? block.output;
  const text = typeof given === "string" || given === undefined ? asText(given) : JSON.stringify(given);
  const printedCode = toolFamily(call.name) === "shell" ? /^Exit code: (-?\d+)/.exec(text ?? "")?.[1] : undefined;
  const exitCode = printedCode === undefined ? asAmount(details.exitCode) : Number(printedCode);
  const isError = !!exitCode || [structured, output, details, block].some((part) => part.isError === true);
  const reported = (key && STATUS_BY_KEY[key]) || inferStatus(text ?? "");
  const status = reported === "ok" && isError ? "error" : reported;
  const result: CallResult = { status, exitCode, durationMs: asAmount(details.executionTime ?? details.durationMs) };
  if (status === "ok" || exitCode) result.output = text;
  if (status !== "ok") result.error = exitCode ? `Exit code ${exitCode}` : text;
  call.result = result;
  if (toolFamily(call.name) === "launch") call.child = asText(details.agentId);
}

/** For a result with no structured copy. A file can begin with "Error:" too, so an error must be all of the text. */
function inferStatus(text: string): ToolStatus {
  if (/^Rejected:/.test(text)) return "denied";
  return /^Error: .*$/.test(text.trim()) ? "error" : "ok";
}
