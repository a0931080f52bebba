import type { Span } from "../core/span.ts";
import { byStart, groupBy, type Spending, sumSpending } from "../core/summary.ts";

export interface SpanNode {
  span: Span;
  start: number;
  end: number;
  children: SpanNode[];
  /** Its own and that of everything below it. */
  spending: Spending;
  /** The turn waited for this step: had it been quicker, the turn would have been. */
  critical: boolean;
}

/** Clocks of hooks and transcripts differ by about this much. */
const SLACK_MS = 50;

/** The root, followed by any span whose parent is not stored yet. */
export function buildTree(spans: Span[]): SpanNode[] {
  const ids = new Set(spans.map(({ context }) => context.span_id));
  const ordered = spans.toSorted(byStart);
  const families = groupBy(ordered, ({ parent_id }) => (parent_id !== null && ids.has(parent_id) ? parent_id : ""));

  function toNode(span: Span): SpanNode {
    const children = (families.get(span.context.span_id) ?? []).map(toNode);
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

  const tops = (families.get("") ?? []).map(toNode);
  const root = tops.find(({ span }) => span.parent_id === null);
  markCritical(root ? [root] : tops, Number.POSITIVE_INFINITY);
  return root ? [root, ...tops.filter((node) => node !== root)] : tops;
}

/** Each node before its children. */
export function flatten(nodes: SpanNode[]): SpanNode[] {
  return nodes.flatMap((node) => [node, ...flatten(node.children)]);
}

/** Walks back from the end, each time to the step that finished last before the one after it began. */
function markCritical(siblings: SpanNode[], parentEnd: number): void {
  let cursor = parentEnd + SLACK_MS;
  for (const node of siblings.toSorted((a, b) => b.end - a.end || a.start - b.start)) {
    // A tool can start while the response that asked for it still streams, so some overlap is allowed.
    const precedes = (node.start + node.end) / 2 <= cursor;
    if (!precedes || node.end > parentEnd + SLACK_MS) continue;
    node.critical = true;
    cursor = node.start;
    markCritical(node.children, node.end);
  }
}
