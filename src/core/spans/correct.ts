import type { GitFacts } from "../events.ts";
import { metadataOf, type Span } from "../span.ts";

/** Starts are moved by a millisecond each to keep them distinct, so two readings of one step can differ a little. */
const SAME_TIME_MS = 25;
/** A tool's run time from a hook also moves the steps around it. */
const SAME_TIME_WITH_HOOKS_MS = 1000;
/** They come from the settings and the login at the time of capture, and are in no log. */
const CAPTURE_TIME_ATTRIBUTES = ["user.id", "tag.tags"];

/**
 * Combines a turn that was read again from its log with what only hooks, git and the settings told when it was first
 * stored. `earlier` has the spans of the stored turn, and of any turns that were wrongly split from it. A span that says
 * the same as its stored version is returned as that very object.
 */
export function correctTurn(fresh: Span[], earlier: Span[], hooksMeasureTools: boolean): Span[] {
  const root = fresh.find(isRoot);
  const roots = earlier.filter(isRoot);
  const first = roots.find(({ context }) => context.trace_id === root?.context.trace_id) ?? roots[0];
  if (!root || !first) return fresh;
  const stored = new Map(earlier.map((span) => [span.context.span_id, span]));
  const ids = new Set(fresh.map(({ context }) => context.span_id));
  const missing = earlier.filter(({ context }) => !ids.has(context.span_id));

  const spans = fresh.map((original) => {
    const before = stored.get(original.context.span_id);
    const span = { ...original, attributes: { ...original.attributes } };
    for (const name of CAPTURE_TIME_ATTRIBUTES) {
      if (first.attributes[name] === undefined) delete span.attributes[name];
      else if (name === "user.id" || isRoot(span)) span.attributes[name] = first.attributes[name];
    }
    if (isRoot(span)) span.attributes.metadata = { ...metadataOf(span), git: combineGitFacts(span, first, roots) };
    if (!before) return span;
    if (isRoot(span) && missing.every(isFromOutsideTheLog)) keepKnownOutcome(span, before);
    if (hasSameTimes(span, before, hooksMeasureTools)) copyTimes(before, span);
    return toComparable(span) === toComparable(before) ? before : span;
  });

  const kept = missing.filter(isFromOutsideTheLog);
  for (const { context } of kept) ids.add(context.span_id);
  return [...spans, ...kept.map((span) => moveInto(root, span, ids))];
}

function isRoot(span: Span): boolean {
  return span.parent_id === null;
}

/** A session's start or end, which hooks report, or a command that ran under `cai span`. */
function isFromOutsideTheLog(span: Span): boolean {
  if (isRoot(span)) return false;
  if (span.span_kind === "CHAIN" && (span.name === "session" || span.name === "session.end")) return true;
  return metadataOf(span).exit_code !== undefined && !/^(shell$|(tool|edit|mcp):)/.test(span.name);
}

/** A turn that was split off gets the repository's facts, but the commits stay with the turn that had them. */
function combineGitFacts(root: Span, first: Span, roots: Span[]): GitFacts | undefined {
  const isSplitOff = first.context.trace_id !== root.context.trace_id && first.start_time < root.start_time;
  const commits = [...(isSplitOff ? [] : roots), root].flatMap((span) => metadataOf(span).git?.commits ?? []);
  const git = { ...metadataOf(root).git, ...metadataOf(first).git };
  git.commits = commits.length > 0 ? [...new Set(commits)] : undefined;
  return Object.values(git).some((value) => value !== undefined) ? git : undefined;
}

/** A log can lack the end of a turn that a hook reported. */
function keepKnownOutcome(root: Span, before: Span): void {
  const { outcome } = metadataOf(before);
  if (metadataOf(root).outcome !== "unfinished" || outcome === "unfinished") return;
  root.attributes.metadata = { ...metadataOf(root), outcome };
  for (const name of ["output.value", "output.mime_type"]) root.attributes[name] ??= before.attributes[name];
  const { status_code, status_message, events } = before;
  Object.assign(root, { status_code, status_message, events });
  copyTimes(before, root);
}

function hasSameTimes(span: Span, before: Span, hooksMeasureTools: boolean): boolean {
  if (hooksMeasureTools && span.span_kind === "TOOL" && metadataOf(before).status !== "unfinished") return true;
  const tolerance = hooksMeasureTools ? SAME_TIME_WITH_HOOKS_MS : SAME_TIME_MS;
  const fields = ["start_time", "end_time"] as const;
  return fields.every((field) => Math.abs(Date.parse(span[field]) - Date.parse(before[field])) <= tolerance);
}

function copyTimes(from: Span, to: Span): void {
  to.start_time = from.start_time;
  to.end_time = from.end_time;
  if (from.context.trace_id === to.context.trace_id)
    to.attributes["event.sequence"] = from.attributes["event.sequence"];
  if (to.events) to.events = to.events.map((event) => ({ ...event, timestamp: from.end_time }));
}

function moveInto(root: Span, span: Span, ids: Set<string>): Span {
  const { trace_id, span_id } = root.context;
  const parent_id = span.parent_id !== null && ids.has(span.parent_id) ? span.parent_id : span_id;
  if (trace_id === span.context.trace_id && parent_id === span.parent_id) return span;
  const sequence = Date.parse(span.start_time) - Date.parse(root.start_time);
  const attributes = { ...span.attributes, "event.sequence": sequence };
  return { ...span, context: { ...span.context, trace_id }, parent_id, attributes };
}

/** JSON with sorted keys. */
function toComparable(span: Span): string {
  return JSON.stringify(span, (_, value) =>
    typeof value === "object" && value !== null && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );
}
