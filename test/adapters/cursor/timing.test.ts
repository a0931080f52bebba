import fc from "fast-check";
import { beforeEach, describe, expect, test } from "vitest";
import type { JsonObject } from "../../../src/core/json.ts";
import type { Span } from "../../../src/core/span.ts";
import { hasSample } from "../../support/samples.ts";
import { Chat, CLI, promptTokens, START, TOKENS } from "./chat.ts";
import { type Arrival, Flusher } from "./flusher.ts";
import { expectGroundTruth, loadRecording, RECORDINGS } from "./recordings.ts";

const MONTH_MS = 30 * 24 * 60 * 60_000;

describe.each(RECORDINGS)("%s", (name) => {
  beforeEach(({ skip }) => skip(!hasSample(`cursor/${name}`), "needs the public recordings"));

  test.each([
    ["every event", true],
    ["the registered events", false],
  ])("gives its ground truth from %s at any pace, with a flush after each", (_, all) => {
    const hooks = loadRecording(name).filter((hook) => all || hook.registered);
    const paced = (gap: number) => hooks.map((hook, index) => ({ ...hook, at: START + index * gap }));
    const replays = [
      new Flusher().play(hooks),
      new Flusher().play(hooks, () => true, MONTH_MS),
      new Flusher().play(hooks, () => true, -MONTH_MS),
      ...[0, 3, 200, 1000, 1700].map((gap) => new Flusher().play(paced(gap))),
      new Flusher(true).play(paced(200)),
    ];
    for (const { spans, buffer, pending, diagnostics } of replays) {
      expectGroundTruth(name, spans, all);
      expect({ buffer, pending, diagnostics }).toEqual({ buffer: [], pending: undefined, diagnostics: [] });
    }
  });

  test("gives the same spans wherever the flushes fall", () => {
    const hooks = loadRecording(name);
    const whole = byId(new Flusher().play(hooks, () => false).spans);
    const cuts = fc.array(fc.boolean(), { minLength: hooks.length, maxLength: hooks.length });
    const property = fc.property(cuts, (after) => {
      expect(byId(new Flusher().play(hooks, (index) => !!after[index]).spans)).toEqual(whole);
    });
    fc.assert(property, { seed: 7, numRuns: 5 });
  });
});

const ACTIONS = ["read", "shell", "edit", "thought", "subagent", "background", "compaction"] as const;
const ENDINGS = ["answer", "late response", "interrupt", "no stop", "no response"] as const;

const turn = fc.record({
  actions: fc.array(fc.constantFrom(...ACTIONS), { maxLength: 5 }),
  ending: fc.constantFrom(...ENDINGS),
});
const chat = fc.record({ turns: fc.array(turn, { minLength: 1, maxLength: 4 }), ends: fc.boolean() });
/** For each event in turn: which chat is next, the gap before it, whether it comes twice, whether a flush follows. */
const delivery = fc.record({
  pick: fc.nat(2),
  gap: fc.constantFrom(0, 4, 60, 700),
  twice: fc.boolean(),
  flush: fc.boolean(),
});
const scenario = fc.tuple(
  fc.array(chat, { minLength: 1, maxLength: 3 }),
  fc.array(delivery, { minLength: 40, maxLength: 40 }),
);

type Plan = typeof chat extends fc.Arbitrary<infer Value> ? Value : never;

test("in generated chats, flushes change no span, every parent exists, and everything is counted once", () => {
  const property = fc.property(scenario, ([plans, deliveries]) => {
    const queues = plans.map((plan, index) => compose(plan, `chat${index}`));
    const arrivals: (Arrival & { flush: boolean })[] = [];
    for (let at = START, step = 0; queues.some((queue) => queue.length > 0); step++) {
      const { pick = 0, gap = 0, twice, flush = false } = deliveries[step % deliveries.length] ?? {};
      const waiting = queues.filter((queue) => queue.length > 0);
      const payload = waiting[pick % waiting.length]?.shift() ?? {};
      at += gap;
      arrivals.push({ at, payload, flush }, ...(twice ? [{ at, payload, flush }] : []));
    }
    const { spans, buffer } = new Flusher().play(arrivals, (index) => !!arrivals[index]?.flush).settle();

    expect(byId(spans)).toEqual(byId(new Flusher().play(arrivals, () => false).settle().spans));
    const ids = new Set(spans.map(({ context }) => `${context.trace_id}/${context.span_id}`));
    expect(spans.filter((span) => span.parent_id && !ids.has(`${span.context.trace_id}/${span.parent_id}`))).toEqual(
      [],
    );
    const turns = plans.flatMap((plan) => plan.turns);
    const actions = (...kinds: string[]) =>
      turns.flatMap((each) => each.actions).filter((kind) => kinds.includes(kind)).length;
    expect({
      turns: spans.filter(({ parent_id }) => parent_id === null).length,
      tools: spans.filter(({ span_kind }) => span_kind === "TOOL").length,
      subagents: spans.filter(({ name }) => name.startsWith("subagent:")).length,
      thoughts: spans.filter(({ name }) => name === "thinking").length,
      tokens: promptTokens(spans),
      buffer,
    }).toEqual({
      turns: turns.length,
      tools: actions("read", "shell", "edit", "subagent", "background"),
      subagents: actions("subagent", "background"),
      thoughts: actions("thought"),
      tokens: turns.filter(({ ending }) => !/interrupt|no stop/.test(ending)).length * TOKENS.input_tokens,
      buffer: [],
    });
  });
  fc.assert(property, { seed: 2026, numRuns: 100 });
});

function compose({ turns, ends }: Plan, id: string): JsonObject[] {
  const common = { ...CLI, workspace_roots: [`/srv/${id}`] };
  const chat = new Chat(id, common);
  const events = [chat.event("sessionStart")];
  for (const [number, { actions, ending }] of turns.entries()) {
    events.push(chat.prompt("Go on"));
    const afterwards: JsonObject[] = [];
    for (const [index, action] of actions.entries()) {
      const name = `${id}-${number}-${index}`;
      const child = new Chat(name, common);
      const thought = { text: name, duration_ms: 40 };
      const launched = { tool_output: JSON.stringify({ agentId: name, isBackground: true }) };
      const scripts = {
        read: () => [chat.read("/srv/a.ts")],
        shell: () => chat.shell("make"),
        edit: () => [
          chat.read("/srv/b.ts", { tool_use_id: name }),
          chat.event("afterFileEdit", { file_path: "/srv/b.ts", edits: [{ old_string: "", new_string: name }] }),
          chat.tool("Write", { file_path: "/srv/b.ts" }, { tool_use_id: name }),
        ],
        thought: () => [
          chat.event("afterAgentThought", thought),
          chat.event("afterAgentThought", { ...thought, generation_id: `${chat.generation}-${index}-ab12` }),
        ],
        subagent: () => [child.read("/srv/c.ts"), chat.subagentStop("explore")],
        background: () => [chat.tool("Task", { prompt: name, subagent_type: "general" }, launched)],
        compaction: () => [chat.event("preCompact", { trigger: "auto", context_tokens: 1000 + index })],
      };
      events.push(...scripts[action]());
      if (action === "background") afterwards.push(child.read("/srv/d.ts"));
    }
    const endings = {
      answer: chat.answer("Done"),
      "late response": chat.answer("Done").reverse(),
      interrupt: [chat.stop("error"), chat.stop("aborted")],
      "no stop": [],
      "no response": [chat.stop()],
    };
    events.push(...endings[ending], ...afterwards);
  }
  return ends ? [...events, chat.end()] : events;
}

function byId(spans: Span[]): Record<string, Span> {
  return Object.fromEntries(spans.map((span) => [span.context.span_id, span]));
}
