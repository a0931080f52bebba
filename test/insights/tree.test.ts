import { expect, it } from "vitest";
import type { Span } from "../../src/core/span.ts";
import { buildTree, flatten } from "../../src/insights/tree.ts";

function span(name: string, parent: string | null, from: number, to: number): Span {
  const [start_time, end_time] = [from, to].map((seconds) => new Date(seconds * 1000).toISOString());
  const context = { trace_id: "t", span_id: name };
  return {
    name,
    context,
    parent_id: parent,
    span_kind: "CHAIN",
    start_time,
    end_time,
    status_code: "OK",
    attributes: {},
  };
}

const critical = (...spans: Span[]) =>
  flatten(buildTree(spans)).flatMap((node) => (node.critical ? node.span.name : []));

it("puts only the slowest of parallel steps on the critical path, with its own children", () => {
  expect(
    critical(
      span("turn", null, 0, 20),
      span("ask", "turn", 0, 2),
      span("quick", "turn", 2, 5),
      span("inside quick", "quick", 2, 5),
      span("slow", "turn", 2.001, 15),
      span("inside slow", "slow", 3, 15),
      span("answer", "turn", 15, 20),
    ),
  ).toEqual(["turn", "ask", "slow", "inside slow", "answer"]);
});

it("keeps a response that still streamed when its tool began, and leaves out work that outlived the turn", () => {
  expect(
    critical(
      span("turn", null, 0, 10),
      span("ask", "turn", 0, 5),
      span("tool", "turn", 4, 10),
      span("background", "turn", 1, 12),
    ),
  ).toEqual(["turn", "ask", "tool"]);
});

it("shows spans whose parent is not stored yet after the root", () => {
  const tops = buildTree([span("orphan", "missing", 0, 1), span("turn", null, 0.5, 2)]);
  expect(tops.map((node) => node.span.name)).toEqual(["turn", "orphan"]);
});
