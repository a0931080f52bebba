import type { NormalizedEvent, Turn, TurnHeader, TurnStart } from "../../../src/core/events.ts";
import type { Pending } from "../../api.ts";
import { userOf } from "../paths.ts";
import { plainText, tagged } from "../records/content.ts";
import { type Entry, isActivity, type Line, type Prompt } from "../records/entries.ts";
import type { SideFiles } from "../records/session-folder.ts";
import type { EndHook, LastTurn } from "../state.ts";
import { adoptedEvents, expandLaunches } from "../subagents/subagents.ts";
import { InlineRuns, readRun, taskOf } from "../subagents/tasks.ts";
import { Scope, type Session } from "./context.ts";
import { answerOf, outcomeOf } from "./ending.ts";
import { hasOriginal, originOf } from "./forks.ts";
import type { Segment } from "./segments.ts";
import { Thread } from "./thread.ts";

export interface Built {
  /** The turn, then any late work on it. */
  turns: Turn[];
  scope?: Scope;
  waits: Pending[];
  ended: boolean;
}

export interface Circumstances {
  session: Session;
  files: SideFiles;
  /** The turn before, to which a segment with no prompt belongs. */
  previous?: LastTurn;
  /** No more of the turn's own entries will come. */
  over: boolean;
  hook?: EndHook;
}

export function buildTurn(segment: Segment, { session, files, previous, over, hook }: Circumstances): Built {
  const { opener, body } = segment;
  const isLate = !opener && previous !== undefined;
  const first = opener ?? body.find(({ kind }) => kind === "reply");
  const copiedFrom = originOf(body);
  const header = isLate ? previous.turn : first && headerOf(first.line, session, copiedFrom);
  const isCopiedRest = first && !opener && !isLate && hasOriginal(session.request.source, first.line);
  if (!header || isCopiedRest) return { turns: [], waits: [], ended: over };

  const scope = new Scope(session, copiedFrom ? files.ofOriginal(copiedFrom) : files, header);
  if (isLate) scope.storedMessageId = previous.messageId;
  const replies = body.filter((entry) => entry.kind === "reply");
  if (replies.length > 0 && replies.every((reply) => scope.isEmptiedCopy(reply)))
    return { turns: [], waits: [], ended: over };

  const outcome = outcomeOf(segment, hook);
  const endedAt = lastActiveAt(segment) ?? header.startedAt;
  const own = body.filter((entry) => entry !== opener && !entry.line.sidechain);
  scope.isComplete = over;
  const thread = new Thread(scope, undefined, opener?.line.at ?? own[0]?.line.at ?? header.startedAt).read(own);
  if (!over) thread.withholdLastCall();
  else if (outcome === "interrupted") thread.interruptOpenTools(endedAt);

  const inline = new InlineRuns([...body, ...segment.trailing]);
  const events = expandLaunches(thread.items, scope, inline, over);
  if (over) events.push(...adoptStrays(scope, inline, endedAt));
  const ended = over && !scope.lagging;
  if (!isLate) events.unshift(...startOf(opener, header.startedAt));
  if (!isLate && ended) {
    const retries = thread.retries.length > 0 ? thread.retries : undefined;
    const error = segment.marker?.kind === "synthetic" ? segment.marker.text : undefined;
    const answer = outcome === "completed" ? answerOf(body) : undefined;
    events.push({ type: "turn_end", at: endedAt, outcome, answer, error, metadata: { retries } });
  }
  // Late work has no end of its own to wait for, so it is given out only when it is over.
  const turns = isLate && !ended ? [] : [{ ...header, events }];
  if (ended) turns.push({ ...header, events: trailingEvents(segment, scope, endedAt) });
  return { turns: turns.filter((turn) => turn.events.length > 0), scope, waits: scope.waits, ended };
}

export function headerOf(line: Line, { request }: Session, session = line.session): TurnHeader {
  return {
    key: line.id,
    session: session ?? request.source.replace(/^.*[/\\]|\.jsonl$/g, ""),
    startedAt: line.at,
    cwd: line.cwd,
    user: userOf(request.variables),
    agentVersion: line.version,
    git: line.branch && line.branch !== "HEAD" ? { branch: line.branch } : undefined,
  };
}

export function isWarmup(first: Entry | undefined): boolean {
  return taskOf(first) === "Warmup";
}

function startOf(opener: Entry<Prompt> | undefined, at: number): NormalizedEvent[] {
  if (!opener) return [{ type: "turn_start", at, origin: "none", label: "Work with no prompt on record" }];
  const start: TurnStart = { type: "turn_start", at, prompt: opener.content };
  if (opener.form === "notification") {
    const summary = tagged(plainText(opener.content), "summary");
    return [{ ...start, origin: "agent", label: summary && `Background task: ${summary}` }];
  }
  return opener.context ? [start, { type: "user_message", at, content: opener.context }] : [start];
}

/** What Claude Code adds on resuming a killed session does not lengthen the turn. */
function lastActiveAt({ body, marker }: Segment): number | undefined {
  if (marker && marker.kind !== "stop_summary" && marker.kind !== "turn_duration") return marker.line.at;
  const activity = body.filter(isActivity);
  if (activity.at(-1)?.kind === "synthetic")
    activity.splice(activity.findLastIndex(({ kind }) => kind === "reply" || kind === "prompt") + 1);
  return activity.at(-1)?.line.at;
}

function adoptStrays(scope: Scope, inline: InlineRuns, endedAt: number): NormalizedEvent[] {
  const events = inline.chains.flatMap((entries) => adoptedEvents({ entries, continued: true }, scope));
  for (const file of scope.files.agents) {
    if (!scope.session.isUnplaced(file) || file.isCompaction || file.meta.parentAgentId !== undefined) continue;
    const startedAt = file.first?.line.at ?? 0;
    if (startedAt < scope.turn.startedAt || startedAt > endedAt || isWarmup(file.first)) continue;
    events.push(...adoptedEvents(readRun(file, scope), scope));
  }
  return events;
}

/** A compaction between two turns joins the earlier one without lengthening it. */
function trailingEvents({ trailing, superseded }: Segment, scope: Scope, endedAt: number): NormalizedEvent[] {
  scope.isComplete = superseded;
  const compactions = trailing.filter(({ kind }) => kind === "boundary" || kind === "summary");
  return new Thread(scope, undefined, endedAt).read(compactions).items.filter((item) => item.type === "compaction");
}
