import type { NormalizedEvent, Turn } from "../events.ts";
import { traceId } from "../ids.ts";
import type { KnownSecrets } from "../privacy/known-secrets.ts";
import type { Policy } from "../privacy/policy.ts";
import { protectTurn } from "../privacy/protect.ts";
import type { Span } from "../span.ts";
import { describeStep, turnName } from "./describe.ts";
import { renderSpan, type TraceContext } from "./render.ts";
import { arrangeSteps, outlivesParent, type Step } from "./steps.ts";
import { placeSteps, type StoredTurn } from "./timing.ts";

const CUT_IN_A_WORD = /^.{100,}\S{6}$/;

export interface BuildContext {
  agent: string;
  policy: Policy;
  /** Also build the finished steps of a turn that is still running. */
  eager?: boolean;
  stored?: StoredTurn;
  /** The secrets seen earlier in the session. Those of this turn are added to it. */
  known?: KnownSecrets;
}

/** The turn's spans that are final and not stored yet, each parent after its children. */
export function buildSpans(raw: Turn, context: BuildContext): Span[] {
  const { agent, policy, eager, known, stored = { starts: new Map() } } = context;
  if (policy.off || (isRunning(raw) && !eager)) return [];
  const turn = protectTurn(raw, policy, known);
  const root = arrangeSteps(turn, agent);
  placeSteps(root, stored);
  const trace: TraceContext = {
    traceId: traceId(agent, turn.key),
    agent,
    turn,
    rootStart: root.start,
    maxValueBytes: policy.maxValueBytes,
  };
  const spans: Span[] = [];

  function visit(step: Step, parentClosed: boolean): void {
    const closed = isClosed(step, parentClosed);
    const isReadAgain = step.opened !== undefined && stored.starts.has(step.id);
    for (const child of step.children)
      if (!(isReadAgain && child.kind === "model" && child.opened.onceMerged)) visit(child, closed);
    if (!closed || stored.starts.has(step.id) || (step.kind === "subagent" && !step.opened)) return;
    spans.push(renderSpan(step, describeStep(step, turn, policy, agent), trace));
  }

  visit(root, false);
  return spans;
}

/** The name that the turn's root has or will have. Undefined for late work and for spending outside a turn. */
export function buildTurnName(turn: Turn, policy: Policy, known?: KnownSecrets): string | undefined {
  const events = turn.events.filter(opensTurn);
  const [start] = protectTurn({ ...turn, events }, policy, known).events;
  const name = start?.type === "turn_start" ? turnName(start) : undefined;
  if (!name || !CUT_IN_A_WORD.test(name)) return name;
  // The cut word may be a secret that only a later step gives away, and half of a secret is not recognised.
  const whole = protectTurn(turn, policy, known).events.find(opensTurn);
  return whole?.type === "turn_start" ? turnName(whole) : name;
}

function opensTurn(event: NormalizedEvent): boolean {
  return event.type === "turn_start" && event.origin !== "none";
}

export function isRunning({ events }: Turn): boolean {
  return events.some(({ type }) => type === "turn_start") && !events.some(({ type }) => type === "turn_end");
}

function isClosed(step: Step, parentClosed: boolean): boolean {
  if (step.kind === "model") return !step.opened.provisional;
  return step.kind === "event" || step.closed !== undefined || (parentClosed && !outlivesParent(step));
}
