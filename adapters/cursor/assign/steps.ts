import { asObject, asText } from "../../../src/core/json.ts";
import type { EventName } from "../hooks/event-names.ts";
import { eventHash, hashJson, type ParsedHook, parseDuration, parseWorkspaceRoots } from "../hooks/records.ts";
import {
  type CursorState,
  EVENT_ROLES,
  type EventRole,
  markSent,
  type RunStep,
  type TrackedRun,
} from "../hooks/state.ts";
import { comparablePath } from "../paths.ts";
import { parseFilePath, parseToolCall, toolFamily } from "../tools.ts";

/** The events about one tool call, and repeated deliveries of one event, arrive within this time of each other. */
export const RELATED_EVENTS_MS = 5000;

const ROLE_BY_EVENT: Partial<Record<EventName, EventRole>> = {
  preToolUse: "request",
  beforeShellExecution: "before",
  beforeMCPExecution: "before",
  beforeReadFile: "before",
  subagentStart: "before",
  afterShellExecution: "detail",
  afterMCPExecution: "detail",
  afterFileEdit: "detail",
  subagentStop: "detail",
  postToolUse: "result",
  postToolUseFailure: "result",
  afterAgentThought: "result",
  preCompact: "result",
};

/** A step made of this event alone. Undefined for prompts, responses, stops and session events. */
export function parseStep(hook: ParsedHook): RunStep | undefined {
  const role = hook.namesAutoModel ? "detail" : ROLE_BY_EVENT[hook.name];
  if (!role) return undefined;
  const { tool_use_id, tool_call_id, subagent_id } = hook.payload;
  const id = [tool_use_id, subagent_id, tool_call_id].map(asText).find(Boolean);
  const [kind, subject] = parseKindAndSubject(hook);
  return {
    kind,
    parts: { [role]: { mark: eventHash(hook), hook: hook.id } },
    id: id && hashJson(id),
    subject: hashJson(subject),
    duration: parseDuration(hook),
    lastAt: hook.at,
    failed: hook.name === "postToolUseFailure" || undefined,
  };
}

/** Adds a step from `parseStep` to the run: ignores a duplicate, merges it into a known step, or appends it. */
export function addStep(run: TrackedRun, incoming: RunStep): void {
  if (isDuplicate(run, incoming)) return;
  const step = bestMatch(run.steps, incoming);
  if (!step) {
    run.steps.push(incoming);
    return;
  }
  mergeInto(step, incoming);
  // Another hook can rewrite a command after `preToolUse`, leaving two steps that only the result shows to be one.
  const rest = step.sent || !incoming.parts.result ? undefined : bestMatch(run.steps.filter(isOpen), step);
  if (!rest) return;
  mergeInto(step, rest);
  run.steps.splice(run.steps.indexOf(rest), 1);
}

/** Whether the incoming step duplicates one of the run's steps, or supplies the result that one lacks. */
export function continuesStep(run: TrackedRun, incoming: RunStep): boolean {
  return (
    isDuplicate(run, incoming) || (!incoming.parts.request && !!bestMatch(run.steps.filter(lacksResult), incoming))
  );
}

/** An edit first reads its file under the same call id. That read, which fails for a new file, gets no span. */
export function isReadBeforeEdit(run: TrackedRun, { kind, id, subject }: RunStep): boolean {
  if (kind !== "read" || id === undefined) return false;
  return run.steps.some((other) => other.kind === "edit" && other.id === id && other.subject === subject);
}

/** Whether the step's `postToolUse` or `postToolUseFailure` is still expected. */
export function awaitsResult(state: CursorState, run: TrackedRun, step: RunStep): boolean {
  if (!isOpen(step) || step.kind === "launch" || step.kind === "thought" || isReadBeforeEdit(run, step)) return false;
  return step.id !== undefined || !!state.hasGenericEvents;
}

/**
 * The key from which the span id is hashed. It uses only the step's last event, so it does not depend on which of the
 * earlier hooks are registered.
 */
export function stepKey(run: TrackedRun, step: RunStep): string {
  const hash = lastEventHash(step);
  const identical = run.steps.filter((other) => lastEventHash(other) === hash);
  return `${hash}:${identical.indexOf(step)}`;
}

function lastEventHash({ parts }: RunStep): string | undefined {
  return (parts.result ?? parts.detail ?? parts.before ?? parts.request)?.mark;
}

function parseKindAndSubject(hook: ParsedHook): [RunStep["kind"], unknown] {
  if (hook.name === "afterAgentThought") return ["thought", hook.payload.text];
  if (hook.name === "preCompact") return ["compaction", hook.payload.context_tokens];
  const { name, input } = parseToolCall(hook);
  const family = toolFamily(name);
  const path = parseFilePath(input);
  if (family === "shell") return [family, asText(asObject(input).command)?.trim()];
  if (family === "launch") return [family, asText(asObject(input).prompt)?.trim()];
  if (path && (family === "edit" || family === "read"))
    return [family, comparablePath(path, parseWorkspaceRoots(hook)[0])];
  return [family, [name, input ?? {}]];
}

/**
 * Whether the event was delivered before. Two identical commands are told apart by their durations, which Cursor
 * reports in microseconds, or else by the time between them.
 */
function isDuplicate(run: TrackedRun, incoming: RunStep): boolean {
  const hash = lastEventHash(incoming);
  const same = run.steps.findLast((step) => EVENT_ROLES.some((role) => step.parts[role]?.mark === hash));
  if (!same) return false;
  const isUnique =
    hasPreciseDuration(incoming) || incoming.kind === "launch" || (incoming.id !== undefined && !same.parts.result);
  return isUnique || !!same.sent || incoming.lastAt - same.lastAt < RELATED_EVENTS_MS;
}

function bestMatch(steps: RunStep[], incoming: RunStep): RunStep | undefined {
  let best: RunStep | undefined;
  let bestScore = 0;
  for (const step of steps) {
    const score = matchScore(step, incoming);
    if (score > bestScore) [best, bestScore] = [step, score];
  }
  return best;
}

/**
 * How likely two steps are to be parts of one tool call, or zero if they cannot be. The call id alone does not decide:
 * it can be empty, reused or just the tool's name.
 */
function matchScore(step: RunStep, incoming: RunStep): number {
  if (step.kind !== incoming.kind || EVENT_ROLES.some((role) => step.parts[role] && incoming.parts[role])) return 0;
  const sameId = step.id !== undefined && step.id === incoming.id;
  const sameSubject = step.subject === incoming.subject;
  const sameDuration = step.duration !== undefined && step.duration === incoming.duration;
  const score = 1 + (sameId ? 8 : 0) + (sameSubject ? 4 : 0) + (sameDuration ? 2 : 0);
  if (step.kind === "launch") return sameId || (sameSubject && !step.sent) ? score : 0;
  if (step.id !== undefined && incoming.id !== undefined && !sameId) return 0;
  if (sameDuration && hasPreciseDuration(incoming) && step.kind !== "thought") return score;
  const recent = incoming.lastAt - step.lastAt < RELATED_EVENTS_MS;
  if (step.kind === "thought") return sameSubject && (recent || sameDuration) ? score : 0;
  if (lacksResult(step)) return sameId || sameSubject ? score + 1 : 0;
  return sameSubject && (sameId || sameDuration || (recent && !step.failed && !incoming.parts.before)) ? score : 0;
}

function mergeInto(step: RunStep, incoming: RunStep): void {
  if (incoming.parts.result) step.subject = incoming.subject;
  Object.assign(step.parts, incoming.parts);
  step.id ??= incoming.id;
  step.duration ??= incoming.duration;
  step.failed ??= incoming.failed;
  step.lastAt = Math.max(step.lastAt, incoming.lastAt);
  if (step.sent) markSent(step);
}

/** A duration with a fraction of a millisecond is precise enough to identify the call. */
function hasPreciseDuration({ duration }: RunStep): boolean {
  return duration !== undefined && !Number.isInteger(duration);
}

function lacksResult(step: RunStep): boolean {
  return !step.parts.result;
}

function isOpen(step: RunStep): boolean {
  return !step.sent && lacksResult(step);
}
