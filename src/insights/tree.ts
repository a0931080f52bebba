import type { Span } from "../core/span.ts";
import { byStart, groupBy, type Spending, sumSpending } from "../core/summary.ts";

export interface SpanNode {
  span: Span;
  start: number;
  end: number;
  children: SpanNode[];
  /** The total of this span and all its descendants. */
  spending: Spending;
  /** On the critical path: had this span been quicker, the turn would have been too. */
  critical: boolean;
}

/** Clocks of hooks and transcripts differ by about this much. */
const CLOCK_TOLERANCE_MS = 50;

/** The root, followed by any span whose parent is not stored yet. */
export function buildTree(spans: Span[]): SpanNode[] {
  const ids = new Set(spans.map(({ context }) => context.span_id));
  const ordered = spans.toSorted(byStart);
  const childrenByParent = groupBy(ordered, ({ parent_id }) =>
    parent_id !== null && ids.has(parent_id) ? parent_id : "",
  );

  function toNode(span: Span): SpanNode {
    const children = (childrenByParent.get(span.context.span_id) ?? []).map(toNode);
    const spending = sumSpending([span, ...flatten(children).map((node) => node.span)]);
    return {
      span,
      start: Date.parse(span.start_time),
      end: Date.parse(span.end_time),
      children,
      spending,
      critical: false,
    };
  }

  const topLevel = (childrenByParent.get("") ?? []).map(toNode);
  const root = topLevel.find(({ span }) => span.parent_id === null);
  markCritical(root ? [root] : topLevel, Number.POSITIVE_INFINITY);
  return root ? [root, ...topLevel.filter((node) => node !== root)] : topLevel;
}

/** Each node before its children. */
export function flatten(nodes: SpanNode[]): SpanNode[] {
  return nodes.flatMap((node) => [node, ...flatten(node.children)]);
}

/** Finds the critical path backwards: from each span to the sibling that finished last before it began. */
function markCritical(siblings: SpanNode[], parentEnd: number): void {
  let cursor = parentEnd + CLOCK_TOLERANCE_MS;
  for (const node of siblings.toSorted((a, b) => b.end - a.end || a.start - b.start)) {
    // A tool can start while the response that asked for it still streams, so some overlap is allowed.
    const precedes = (node.start + node.end) / 2 <= cursor;
    if (!precedes || node.end > parentEnd + CLOCK_TOLERANCE_MS) continue;
    node.critical = true;
    cursor = node.start;
    markCritical(node.children, node.end);
  }
}
