import type { Diagnostics } from "../../../src/core/diagnostics.ts";
import { asAmount, asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { addCall, addText, addThought, type ChatTurn, emptyTurn, floorToMinute } from "../history/chat-turn.ts";
import { parseQuery } from "../history/user-message.ts";
import { isAuto } from "../models.ts";
import { parseOutcome } from "../transcripts/records.ts";
import { parseIdeCall } from "./ide-tools.ts";

export const USER_BUBBLE = 1;
const AGENT_BUBBLE = 2;

/** Starts a turn from the user's bubble. Old bubbles have no time, and then the first takes its chat's. */
export function startTurn(bubble: JsonObject, chatCreatedAt: unknown): ChatTurn {
  const startedAt = parseTime(bubble.createdAt);
  const roughly = startedAt ?? parseTime(chatCreatedAt);
  const text = asText(bubble.text) ?? "";
  return {
    ...emptyTurn("database"),
    ...parseQuery(text, bubble.isSimulatedMsg === true),
    isPromptLost: bubble.type === USER_BUBBLE && text === "" && bubble.isSimulatedMsg !== true,
    generation: asText(bubble.requestId),
    model: asText(asObject(bubble.modelInfo).modelName),
    stamp: roughly && floorToMinute(roughly),
    startedAt,
  };
}

/** Adds what one of the agent's bubbles holds: a thought, a message, a tool call or an error. */
export function addBubble(turn: ChatTurn, bubble: JsonObject | undefined, diagnostics?: Diagnostics): void {
  if (!bubble || bubble.isDisplayOnly === true || bubble.isEphemeral === true) return;
  if (bubble.type !== undefined && bubble.type !== AGENT_BUBBLE) {
    diagnostics?.unknown(`bubble type ${asAmount(bubble.type) ?? "with no number"}`);
    return;
  }
  const timing = asObject(bubble.timingInfo);
  const sentAt = parseTime(timing.clientRpcSendTime);
  const at = parseTime(bubble.createdAt) ?? sentAt;
  const durationMs = asAmount(bubble.thinkingDurationMs);
  const call = parseIdeCall(asObject(bubble.toolFormerData), diagnostics);
  addThought(turn, asText(asObject(bubble.thinking).text), { at, durationMs });
  addText(turn, asText(bubble.text));
  if (call) addCall(turn, { ...call, at });
  if (call || asText(bubble.text)) turn.error = undefined;
  const error = asObject(bubble.errorDetails);
  turn.error = asText(error.message) ?? asText(error.title) ?? turn.error;

  const model = asText(asObject(bubble.modelInfo).modelName);
  if (model && (turn.model === undefined || !isAuto(model))) turn.model = model;
  addTokens(turn, asObject(bubble.tokenCount));
  turn.generation ??= asText(bubble.requestId);
  turn.startedAt ??= at;
  if (turn.startedAt !== undefined) turn.stamp = floorToMinute(turn.startedAt);
  const turnMs = asAmount(bubble.turnDurationMs);
  const ends = [
    turn.endedAt,
    turnMs && turn.startedAt && turn.startedAt + turnMs,
    at && at + (durationMs ?? 0),
    parseTime(timing.clientEndTime),
  ];
  turn.endedAt = Math.max(...ends.map((time) => time ?? 0)) || undefined;
}

/** Decides how the turn ended. The chat's status and model are those of its last turn. */
export function endTurn(turn: ChatTurn, composer: JsonObject, isLast: boolean): void {
  turn.model ??= asText(asObject(composer.modelConfig).modelName);
  const wasCancelled = turn.answer === undefined && turn.calls.at(-1)?.result?.status === "interrupted";
  const status = isLast ? parseOutcome(composer.status) : undefined;
  if (turn.error !== undefined) turn.outcome = "error";
  else if (wasCancelled || status === "interrupted") turn.outcome = "interrupted";
  else if (turn.answer !== undefined && !(isLast && composer.status === "generating")) turn.outcome = "completed";
  else turn.outcome = status === "error" || (status && turn.calls.length > 0) ? status : "unfinished";
  // The status on disk can lag behind a turn that is running, so only an answer is taken at its word.
  turn.provisional = isLast && (turn.outcome !== "completed" || turn.answer === undefined);
}

/** Zero means unknown: it is on every bubble but a turn's last, and on all of them in Cursor 3. */
function addTokens(turn: ChatTurn, count: JsonObject): void {
  const [input = 0, output = 0] = [count.inputTokens, count.outputTokens].map(asAmount);
  if (input + output === 0) return;
  const { usage } = turn;
  turn.usage = { input: (usage?.input ?? 0) + input, output: (usage?.output ?? 0) + output, summed: true };
}
