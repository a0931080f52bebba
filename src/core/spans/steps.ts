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

interface Node {
  id: string;
  parentId: string | null;
  /** Set by `placeSteps`. */
  start: number;
  end: number;
  children: Step[];
}

/** `opened` is absent when the span was opened in an earlier reading and this is only late work below it. */
export type TurnStep = Node & { kind: "turn"; opened?: TurnStart; closed?: TurnEnd };
export type SubagentStep = Node & { kind: "subagent"; opened?: SubagentStart; closed?: SubagentEnd };
export type ToolStep = Node & { kind: "tool"; opened: ToolStart; closed?: ToolEnd };
export type ModelStep = Node & { kind: "model"; opened: ModelCall; inputs: InputMessage[] };
export type NoteStep = Node & { kind: "note"; opened: Thinking | Compaction | SessionEvent };

/** What becomes one span. */
export type Step = TurnStep | SubagentStep | ToolStep | ModelStep | NoteStep;

/** Folds a turn's events into the tree of its steps, pairing each start with its end. */
export function arrangeSteps(turn: Turn, agent: string): TurnStep {
  const node = (kind: string, key: string, parent?: Step): Node => ({
    id: spanId(agent, kind, key),
    parentId: parent?.id ?? null,
    start: turn.startedAt,
    end: turn.startedAt,
    children: [],
  });
  const root: TurnStep = { kind: "turn", ...node("turn", turn.key) };
  const subagents = new Map<string, SubagentStep>();
  const tools = new Map<string, ToolStep>();
  const seen = new Set<string>();
  // The messages that each thread's model has not been sent yet.
  const unsent = new Map<string | undefined, InputMessage[]>();

  function subagent(key: string): SubagentStep {
    const step = subagents.get(key) ?? { kind: "subagent", ...node("subagent", key, root) };
    subagents.set(key, step);
    return step;
  }

  function send(thread: string | undefined, role: InputMessage["role"], content?: Content, toolCallId?: string): void {
    if (content === undefined) return;
    const messages = unsent.get(thread) ?? [];
    messages.push({ role, content, toolCallId });
    unsent.set(thread, messages);
  }

  function add(parent: Step, step: Step): boolean {
    if (seen.has(step.id)) return false;
    seen.add(step.id);
    parent.children.push(step);
    return true;
  }

  function fold(event: NormalizedEvent, parent: Step): void {
    switch (event.type) {
      case "turn_start":
        root.opened = event;
        send(undefined, "user", event.prompt);
        break;
      case "turn_end":
        root.closed = event;
        break;
      case "user_message":
        send(event.thread, "user", event.content);
        break;
      case "model_call": {
        const inputs = unsent.get(event.thread) ?? [];
        if (add(parent, { kind: "model", opened: event, inputs, ...node("model", event.key, parent) })) {
          unsent.delete(event.thread);
        }
        break;
      }
      case "tool_start": {
        const step: ToolStep = { kind: "tool", opened: event, ...node("tool", event.key, parent) };
        if (add(parent, step)) tools.set(event.key, step);
        break;
      }
      case "tool_end": {
        const step = tools.get(event.key);
        if (!step || step.closed) break;
        step.closed = event;
        if (step.opened.indirect) break;
        send(step.opened.thread, "tool", event.modelSaw ?? event.output ?? event.error, step.opened.callId);
        break;
      }
      case "subagent_start": {
        const step = subagent(event.key);
        if (!add(parent, step)) break;
        step.opened = event;
        step.parentId = parent.id;
        send(event.key, "user", event.task);
        break;
      }
      case "subagent_end": {
        const step = subagent(event.key);
        step.closed ??= event;
        if (step.opened && !step.opened.background) {
          send(step.opened.thread, "tool", event.result ?? event.error, step.opened.callId);
        }
        break;
      }
      default:
        add(parent, { kind: "note", opened: event, ...node(event.type, event.key, parent) });
    }
  }

  for (const event of turn.events) fold(event, event.thread === undefined ? root : subagent(event.thread));
  for (const step of subagents.values()) if (!step.opened) root.children.push(step);
  return root;
}

/** Whether the step can go on after its parent has ended. */
export function outlivesParent(step: Step): boolean {
  return step.kind === "subagent" && (step.opened?.background ?? !step.opened);
}
