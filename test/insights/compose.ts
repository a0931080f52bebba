import { randomUUID } from "node:crypto";
import { onTestFinished } from "vitest";
import { pathsIn } from "../../src/config/paths.ts";
import type { Action, NormalizedEvent, Outcome, ToolStatus, Turn, TurnHeader, Usage } from "../../src/core/events.ts";
import { spanId, traceId } from "../../src/core/ids.ts";
import { DEFAULT_POLICY, type Policy } from "../../src/core/privacy/policy.ts";
import type { Span } from "../../src/core/span.ts";
import { buildSpans } from "../../src/core/spans/build.ts";
import { openMemoryStore, openStore } from "../../src/store/open.ts";
import { addSpans, type TraceRecord } from "../../src/store/spans.ts";
import type { Store } from "../../src/store/store.ts";
import type { Sandbox } from "../support/sandbox.ts";

export const START = Date.UTC(2026, 2, 2, 9);
export const MODEL = "claude-sonnet-4-6";

/** Events that begin at `at` and last a second. */
export type EventFactory = (at: number) => NormalizedEvent[];

export interface Plan extends Partial<TurnHeader> {
  prompt?: string;
  answer?: string;
  agent?: string;
  outcome?: Outcome;
  origin?: "none";
  steps?: EventFactory[];
  policy?: Partial<Policy>;
}

export interface Composed {
  id: string;
  trace: TraceRecord;
  spans: Span[];
}

let clock = START;

/** A turn's spans, made by the real core. Each turn begins later than the one before unless told otherwise. */
export function compose({
  prompt = "Fix it",
  answer,
  agent = "claude_code",
  steps = [],
  ...plan
}: Plan = {}): Composed {
  clock += 60_000;
  const { outcome = "completed", origin, policy: wishes, ...header } = plan;
  const startedAt = header.startedAt ?? clock;
  const turn: Turn = {
    key: randomUUID(),
    session: randomUUID(),
    ...header,
    startedAt,
    events: [
      { type: "turn_start", at: startedAt, prompt, origin },
      ...steps.flatMap((step, index) => step(startedAt + index * 1000 + 1)),
      { type: "turn_end", at: startedAt + steps.length * 1000 + 1, outcome, answer },
    ],
  };
  const policy = { ...DEFAULT_POLICY, ...wishes };
  const id = traceId(agent, turn.key);
  const root = spanId(agent, "turn", turn.key);
  const trace = { traceId: id, root, agent, session: turn.session, project: policy.project, cwd: turn.cwd, startedAt };
  return { id, trace, spans: buildSpans(turn, { agent, policy }) };
}

export function response(usage: Usage | undefined = { input: 1000, output: 100 }, model = MODEL): EventFactory {
  return (at) => [{ type: "model_call", key: randomUUID(), at, endedAt: at + 1000, model, usage }];
}

export function tool(
  name: string,
  action: Action,
  status: ToolStatus = "ok",
  output = "",
  input: unknown = action,
): EventFactory {
  return (at) => {
    const key = randomUUID();
    return [
      { type: "tool_start", key, at, name, action, input },
      { type: "tool_end", key, at: at + 1000, status, output },
    ];
  };
}

export function shell(command: string, status: ToolStatus = "ok", output = ""): EventFactory {
  return tool("Bash", { kind: "shell", command }, status, output);
}

export function edit(path: string, status: ToolStatus = "ok", output = ""): EventFactory {
  return tool("Edit", { kind: "edit", path }, status, output);
}

export function subagent(step: EventFactory): EventFactory {
  return (at) => {
    const key = randomUUID();
    return [
      { type: "subagent_start", key, at, subagentType: "Explore", task: "Look around" },
      ...step(at).map((event) => ({ ...event, thread: key })),
      { type: "subagent_end", key, at: at + 1000, outcome: "completed" },
    ];
  };
}

export function add(store: Store, ...turns: Composed[]): Store {
  store.transaction(() => turns.map(({ trace, spans }) => addSpans(store, trace, spans, Date.now())));
  return store;
}

/** A store in memory that lasts until the current test ends. */
export function storeOf(...turns: Composed[]): Store {
  const store = openMemoryStore();
  onTestFinished(() => store.close());
  return add(store, ...turns);
}

/** Puts the turns where `cai` in this sandbox finds them, queued for delivery. */
export function seed(box: Sandbox, ...turns: Composed[]): Sandbox {
  add(openStore(pathsIn(box.caiHome).store), ...turns).close();
  return box;
}
