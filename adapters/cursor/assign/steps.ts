import { asObject, asText } from "../../../src/core/json.ts";
import type { EventName } from "../hooks/event-names.ts";
import { durationOf, fingerprint, type Hook, markOf, parseWorkspaceRoot } from "../hooks/records.ts";
import { type Ledger, markSent, ROLES, type Role, type Run, type Step } from "../hooks/state.ts";
import { comparablePath } from "../paths.ts";
import { callOf, familyOf, pathOf } from "../tools.ts";

/** Events about one action, and the deliveries of one event, arrive within this time of each other. */
export const TOGETHER_MS = 5000;

const ROLE_OF: Partial<Record<EventName, Role>> = {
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

/** The step that this event alone would make, if it tells of one. */
export function stepOf(hook: Hook): Step | undefined {
  const role = hook.routed ? "detail" : ROLE_OF[hook.name];
  if (!role) return undefined;
  const { tool_use_id, tool_call_id, subagent_id } = hook.payload;
  const id = [tool_use_id, subagent_id, tool_call_id].map(asText).find(Boolean);
  const [kind, subject] = subjectOf(hook);
  return {
    kind,
    parts: { [role]: { mark: markOf(hook), hook: hook.id } },
    id: id && fingerprint(id),
    subject: fingerprint(subject),
    duration: durationOf(hook),
    lastAt: hook.at,
    failed: hook.name === "postToolUseFailure" || undefined,
  };
}

/** Files one event's step: as a repeat, as one more part of a known step, or as a new step. */
export function addStep(run: Run, news: Step): void {
  if (repeats(run, news)) return;
  const step = bestMatch(run.steps, news);
  if (!step) {
    run.steps.push(news);
    return;
  }
  absorb(step, news);
  // Another hook can rewrite a command after the request, so that only the result connects all its events.
  const rest = step.sent || !news.parts.result ? undefined : bestMatch(run.steps.filter(isOpen), step);
  if (!rest) return;
  absorb(step, rest);
  run.steps.splice(run.steps.indexOf(rest), 1);
}

/** Whether the event is a repeat, or the missing end, of one of the run's steps. */
export function continuesStep(run: Run, news: Step): boolean {
  return repeats(run, news) || (!news.parts.request && !!bestMatch(run.steps.filter(lacksResult), news));
}

/** An edit first reads its file under the same id. That read is no action, and fails if the file is new. */
export function isEditsOwnRead(run: Run, { kind, id, subject }: Step): boolean {
  if (kind !== "read" || id === undefined) return false;
  return run.steps.some((other) => other.kind === "edit" && other.id === id && other.subject === subject);
}

/** Whether the generic event that tells how an action went is still to come. */
export function awaitsResult(ledger: Ledger, run: Run, step: Step): boolean {
  if (!isOpen(step) || step.kind === "launch" || step.kind === "thought" || isEditsOwnRead(run, step)) return false;
  return step.id !== undefined || !!ledger.hasGenericEvents;
}

/** The same whichever of the step's events are registered, as long as the last one is. */
export function keyOf(run: Run, step: Step): string {
  const mark = lastMark(step);
  const twins = run.steps.filter((other) => lastMark(other) === mark);
  return `${mark}:${twins.indexOf(step)}`;
}

function lastMark({ parts }: Step): string | undefined {
  return (parts.result ?? parts.detail ?? parts.before ?? parts.request)?.mark;
}

function subjectOf(hook: Hook): [Step["kind"], unknown] {
  if (hook.name === "afterAgentThought") return ["thought", hook.payload.text];
  if (hook.name === "preCompact") return ["compaction", hook.payload.context_tokens];
  const { name, input } = callOf(hook);
  const family = familyOf(name);
  const path = pathOf(input);
  if (family === "shell") return [family, asText(asObject(input).command)?.trim()];
  if (family === "launch") return [family, asText(asObject(input).prompt)?.trim()];
  if (path && (family === "edit" || family === "read")) return [family, comparablePath(path, parseWorkspaceRoot(hook))];
  return [family, [name, input ?? {}]];
}

/** An action can be done again to the letter, but not in the same time to the microsecond. */
function repeats(run: Run, news: Step): boolean {
  const mark = lastMark(news);
  const same = run.steps.findLast((step) => ROLES.some((role) => step.parts[role]?.mark === mark));
  if (!same) return false;
  const unmistakable = isMeasured(news) || news.kind === "launch" || (news.id !== undefined && !same.parts.result);
  return unmistakable || !!same.sent || news.lastAt - same.lastAt < TOGETHER_MS;
}

function bestMatch(steps: Step[], news: Step): Step | undefined {
  let best: Step | undefined;
  let bestScore = 0;
  for (const step of steps) {
    const score = likeness(step, news);
    if (score > bestScore) [best, bestScore] = [step, score];
  }
  return best;
}

/** Zero if they are different actions. An id is only evidence: it can be empty, reused or a tool's name. */
function likeness(step: Step, news: Step): number {
  if (step.kind !== news.kind || ROLES.some((role) => step.parts[role] && news.parts[role])) return 0;
  const sameId = step.id !== undefined && step.id === news.id;
  const sameSubject = step.subject === news.subject;
  const sameDuration = step.duration !== undefined && step.duration === news.duration;
  const score = 1 + (sameId ? 8 : 0) + (sameSubject ? 4 : 0) + (sameDuration ? 2 : 0);
  if (step.kind === "launch") return sameId || (sameSubject && !step.sent) ? score : 0;
  if (step.id !== undefined && news.id !== undefined && !sameId) return 0;
  if (sameDuration && isMeasured(news) && step.kind !== "thought") return score;
  const recent = news.lastAt - step.lastAt < TOGETHER_MS;
  if (step.kind === "thought") return sameSubject && (recent || sameDuration) ? score : 0;
  if (lacksResult(step)) return sameId || sameSubject ? score + 1 : 0;
  return sameSubject && (sameId || sameDuration || (recent && !step.failed && !news.parts.before)) ? score : 0;
}

function absorb(step: Step, news: Step): void {
  if (news.parts.result) step.subject = news.subject;
  Object.assign(step.parts, news.parts);
  step.id ??= news.id;
  step.duration ??= news.duration;
  step.failed ??= news.failed;
  step.lastAt = Math.max(step.lastAt, news.lastAt);
  if (step.sent) markSent(step);
}

function isMeasured({ duration }: Step): boolean {
  return duration !== undefined && !Number.isInteger(duration);
}

function lacksResult(step: Step): boolean {
  return !step.parts.result;
}

function isOpen(step: Step): boolean {
  return !step.sent && lacksResult(step);
}
