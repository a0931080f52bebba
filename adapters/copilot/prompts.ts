import { asArray, asText, type JsonObject } from "../../src/core/json.ts";
import { plainText } from "../shared/log/plain-text.ts";
import type { TurnDraft } from "../shared/log/turn-draft.ts";
import { parsePrompt, type ReadAsset } from "./records.ts";
import type { CopilotRun } from "./run.ts";

/** A message this soon after a tool's result was waiting for it. */
const STEERING_WITHIN_MS = 500;

/** What a `user.message` says and who sent it, as the opening of a turn. */
export function parseOpening(data: JsonObject, readAsset: ReadAsset): TurnDraft["opening"] {
  const content = isBlank(data) ? data.transformedContent : data.content;
  const prompt = parsePrompt({ ...data, content }, readAsset);
  if (isTyped(data)) return { prompt };
  const label = /^\s*(<|$)/.test(plainText(prompt)) ? "Continued by Copilot" : undefined;
  return { prompt, origin: "agent", label };
}

/** Whether the message is marked as part of the turn that is running. */
export function isMarkedAsFollowUp({ delivery, isAutopilotContinuation, source }: JsonObject): boolean {
  return delivery === "steering" || isAutopilotContinuation === true || String(source).startsWith("skill");
}

/** Whether a message with no such mark is part of it: a reminder, or an older release's steering or autopilot nudge. */
export function continuesRun(data: JsonObject, run: CopilotRun, at: number): boolean {
  if (data.source === undefined && isBlank(data)) return true;
  if (!isTyped(data)) return data.delivery !== "idle" && (run.isInStep || !run.isOver);
  const isBetweenSteps = run.hasModelCall && !run.isOver && at - run.lastAt < STEERING_WITHIN_MS;
  return data.delivery === undefined && (run.isInStep || isBetweenSteps);
}

function isTyped(data: JsonObject): boolean {
  return /^(user|command)/.test(asText(data.source) ?? "user") && !data.isAutopilotContinuation && !isBlank(data);
}

function isBlank({ content, attachments }: JsonObject): boolean {
  return !content && asArray(attachments).length === 0;
}
