import { expect } from "vitest";

const KINDS = /^(AGENT|LLM|CHAIN|TOOL)$/;

/** Groups spans, printed or read back from Phoenix, into turns, oldest first. */
export function turnsOf(spans) {
  const byStart = spans.toSorted((a, b) => Date.parse(a.start_time) - Date.parse(b.start_time));
  return byStart
    .filter((span) => !span.parent_id)
    .map((root) => {
      const own = byStart.filter((span) => span.context.trace_id === root.context.trace_id);
      return {
        root,
        spans: own,
        prompt: root.attributes["input.value"],
        answer: root.attributes["output.value"],
        outcome: metadata(root).outcome,
        responses: own.filter((span) => span.name === "response" && span !== root),
        tools: own.filter((span) => span.span_kind === "TOOL"),
        subagents: own.filter((span) => span.span_kind === "AGENT" && span !== root),
      };
    });
}

/** Phoenix gives the metadata back as dotted keys. */
export function metadata(span) {
  const dotted = Object.entries(span.attributes).filter(([name]) => name.startsWith("metadata."));
  return span.attributes.metadata ?? Object.fromEntries(dotted.map(([name, value]) => [name.slice(9), value]));
}

export function childrenOf(parent, spans) {
  return spans
    .filter((span) => span.parent_id === parent.context.span_id)
    .sort((a, b) => Date.parse(a.start_time) - Date.parse(b.start_time));
}

/** The names below a span, nested as `[name, children]` where there are any. */
export function treeOf(parent, spans) {
  return childrenOf(parent, spans).map((span) => {
    const below = treeOf(span, spans);
    return below.length > 0 ? [span.name, below] : span.name;
  });
}

export function tokensOf(spans) {
  const sum = (name) => spans.reduce((total, span) => total + (span.attributes[`llm.token_count.${name}`] ?? 0), 0);
  return {
    prompt: sum("prompt"),
    completion: sum("completion"),
    cacheRead: sum("prompt_details.cache_read"),
    cacheWrite: sum("prompt_details.cache_write"),
    reasoning: sum("completion_details.reasoning"),
  };
}

export function durationOf(span) {
  const time = (text) => Date.parse(text) + Number(/\.\d{3}(\d{3})/.exec(text)?.[1] ?? 0) / 1000;
  return time(span.end_time) - time(span.start_time);
}

/** The ids that live capture and an import must agree on. Only hooks tell of a session's edges. */
export function stableIds(spans) {
  return spans
    .filter((span) => !(span.span_kind === "CHAIN" && span.name.startsWith("session")))
    .map((span) => `${span.context.trace_id} ${span.parent_id} ${span.context.span_id} ${span.name}`)
    .sort();
}

export function byId(spans) {
  return spans.toSorted((a, b) => a.context.span_id.localeCompare(b.context.span_id));
}

/** The rules that hold for every agent's traces. */
export function expectWellFormed(spans) {
  const places = new Set(spans.map(({ context }) => `${context.trace_id}/${context.span_id}`));
  expect(new Set(spans.map(({ context }) => context.span_id)).size, "span ids are unique").toBe(spans.length);
  expect(
    new Set(spans.map((span) => `${span.context.trace_id}@${Date.parse(span.start_time)}`)).size,
    "starts are distinct",
  ).toBe(spans.length);
  for (const span of spans) {
    const { attributes, name } = span;
    expect(`${span.context.trace_id}/${span.context.span_id}`).toMatch(/^[\da-f]{32}\/[\da-f]{16}$/);
    expect(!span.parent_id || places.has(`${span.context.trace_id}/${span.parent_id}`), `${name} has its parent`).toBe(
      true,
    );
    expect(span.span_kind).toMatch(KINDS);
    expect(durationOf(span), `${name}'s duration`).toBeGreaterThanOrEqual(0);
    expect([
      typeof attributes["session.id"],
      typeof attributes["agent.type"],
      typeof attributes["event.sequence"],
    ]).toEqual(["string", "string", "number"]);
    expect(
      span.span_kind === "LLM" || !Object.keys(attributes).some((key) => key.startsWith("llm.token")),
      `${name} has no tokens`,
    ).toBe(true);
    expect(span.events?.some((event) => event.name === "exception") ?? false, `${name}'s exception`).toBe(
      span.status_code === "ERROR",
    );
  }
  for (const turn of turnsOf(spans)) {
    const sequence = turn.spans.map((span) => span.attributes["event.sequence"]);
    expect(turn.spans[0], "the root starts first").toBe(turn.root);
    expect(sequence).toEqual([...new Set(sequence)].sort((a, b) => a - b));
    expect(turn.root.status_code === "ERROR").toBe(turn.outcome === "error");
  }
}
