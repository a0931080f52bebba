import type {
  Compaction,
  Content,
  ModelCall,
  NormalizedEvent,
  SessionEvent,
  SubagentEnd,
  SubagentStart,
  Thinking,
  ToolEnd,
  ToolStart,
  Turn,
  TurnEnd,
  TurnStart,
} from "../events.ts";
import { spanId } from "../ids.ts";

export interface InputMessage {
  role: "user" | "tool";
  content: Content;
  toolCallId?: string;
}

interface StepBase {
  id: string;
  parentId: string | null;
  /** Set by `placeSteps`. */
  start: number;
  end: number;
  children: Step[];
}

/** `opened` is absent when the span was opened in an earlier reading and this is only late work below it. */
export type TurnStep = StepBase & { kind: "turn"; opened?: TurnStart; closed?: TurnEnd };
export type SubagentStep = StepBase & { kind: "subagent"; opened?: SubagentStart; closed?: SubagentEnd };
export type ToolStep = StepBase & { kind: "tool"; opened: ToolStart; closed?: ToolEnd };
export type ModelStep = StepBase & { kind: "model"; opened: ModelCall; inputs: InputMessage[] };
/** A step made of a single event that is neither a model call nor a tool call. */
export type EventStep = StepBase & { kind: "event"; opened: Thinking | Compaction | SessionEvent };

/** One node of a turn: its opening and closing events, which together become one span. */
export type Step = TurnStep | SubagentStep | ToolStep | ModelStep | EventStep;

/** Arranges a turn's events as a tree of steps, pairing each start with its end. */
export function arrangeSteps(turn: Turn, agent: string): TurnStep {
  const createBase = (kind: string, key: string, parent?: Step): StepBase => ({
    id: spanId(agent, kind, key),
    parentId: parent?.id ?? null,
    start: turn.startedAt,
    end: turn.startedAt,
    children: [],
  });
  const root: TurnStep = { kind: "turn", ...createBase("turn", turn.key) };
  const subagents = new Map<string, SubagentStep>();
  const tools = new Map<string, ToolStep>();
  const earlyEnds = new Map<string, ToolEnd>();
  const seen = new Set<string>();
  // The messages that each thread's model has not been sent yet.
  const unsent = new Map<string | undefined, InputMessage[]>();

  function getOrCreateSubagent(key: string): SubagentStep {
    const step = subagents.get(key) ?? { kind: "subagent", ...createBase("subagent", key, root) };
    subagents.set(key, step);
    return step;
  }

  function queueInput(
    thread: string | undefined,
    role: InputMessage["role"],
    content?: Content,
    toolCallId?: string,
  ): void {
    if (content === undefined) return;
    const messages = unsent.get(thread) ?? [];
    messages.push({ role, content, toolCallId });
    unsent.set(thread, messages);
  }

  function addChild(parent: Step, step: Step): boolean {
    if (seen.has(step.id)) return false;
    seen.add(step.id);
    parent.children.push(step);
    return true;
  }

  function addEvent(event: NormalizedEvent, parent: Step): void {
    switch (event.type) {
      case "turn_start":
        root.opened = event;
        queueInput(undefined, "user", event.prompt);
        break;
      case "turn_end":
        root.closed = event;
        break;
      case "user_message":
        queueInput(event.thread, "user", event.content);
        break;
      case "model_call": {
        const inputs = unsent.get(event.thread) ?? [];
        if (addChild(parent, { kind: "model", opened: event, inputs, ...createBase("model", event.key, parent) })) {
          unsent.delete(event.thread);
        }
        break;
      }
      case "tool_start": {
        const step: ToolStep = { kind: "tool", opened: event, ...createBase("tool", event.key, parent) };
        if (addChild(parent, step)) tools.set(event.key, step);
        const end = earlyEnds.get(event.key);
        if (end) addEvent(end, parent);
        break;
      }
      case "tool_end": {
        const step = tools.get(event.key);
        if (!step) earlyEnds.set(event.key, event);
        if (!step || step.closed) break;
        step.closed = event;
        if (step.opened.indirect) break;
        queueInput(step.opened.thread, "tool", event.modelSaw ?? event.output ?? event.error, step.opened.callId);
        break;
      }
      case "subagent_start": {
        const step = getOrCreateSubagent(event.key);
        if (!addChild(parent, step)) break;
        step.opened = event;
        step.parentId = parent.id;
        queueInput(event.key, "user", event.task);
        break;
      }
      case "subagent_end": {
        const step = getOrCreateSubagent(event.key);
        step.closed ??= event;
        if (step.opened && !step.opened.background) {
          queueInput(step.opened.thread, "tool", event.result ?? event.error, step.opened.callId);
        }
        break;
      }
      default:
        addChild(parent, { kind: "event", opened: event, ...createBase(event.type, event.key, parent) });
    }
  }

  for (const event of turn.events)
    addEvent(event, event.thread === undefined ? root : getOrCreateSubagent(event.thread));
  for (const step of subagents.values()) if (!step.opened) root.children.push(step);
  return root;
}

/** Whether the step can go on after its parent has ended. */
export function outlivesParent(step: Step): boolean {
  return step.kind === "subagent" && (step.opened?.background ?? !step.opened);
}
