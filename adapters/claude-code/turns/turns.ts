import type { NormalizedEvent, Turn, TurnHeader, TurnStart } from "../../../src/core/events.ts";
import type { Pending } from "../../api.ts";
import { findSignedInUser } from "../account.ts";
import { labelAutomaticPrompt } from "../records/automatic-prompts.ts";
import { plainText } from "../records/content.ts";
import { type Entry, isActivity, type LineInfo, type Prompt } from "../records/entries.ts";
import type { SessionFolder } from "../records/session-folder.ts";
import type { EndHook, LastTurn } from "../state.ts";
import { buildAdoptedEvents, expandLaunches } from "../subagents/subagents.ts";
import { extractPrompt, InlineTasks, readTask } from "../subagents/tasks.ts";
import { type SessionContext, TurnContext } from "./context.ts";
import { decideOutcome, findAnswer } from "./ending.ts";
import { findOriginalSession, isInOtherTranscript } from "./forks.ts";
import type { Segment } from "./segments.ts";
import { ThreadBuilder } from "./thread.ts";

export interface BuiltTurn {
  /** The turn itself, then any events that came after its end. */
  turns: Turn[];
  context?: TurnContext;
  waits: Pending[];
  ended: boolean;
}

export interface BuildInput {
  session: SessionContext;
  folder: SessionFolder;
  /** The previous turn. A segment with no prompt continues it. */
  previous?: LastTurn;
  /** No more lines will be added to the turn, though its subagents may still be running. */
  over: boolean;
  hook?: EndHook;
  /** Only silence ended it. The saved position stays before it, so that it is built whole if it goes on. */
  mayResume?: boolean;
}

export function buildTurn(segment: Segment, { session, folder, previous, over, hook }: BuildInput): BuiltTurn {
  const { firstPrompt, body } = segment;
  const isLate = !firstPrompt && previous !== undefined;
  const first = firstPrompt ?? body.find(({ kind }) => kind === "response");
  const copiedFrom = findOriginalSession(body);
  const header = isLate ? previous.turn : first && buildHeader(first.line, session, copiedFrom);
  const isCopiedTail = first && !firstPrompt && !isLate && isInOtherTranscript(session.request.source, first.line);
  if (!header || isCopiedTail) return { turns: [], waits: [], ended: over };

  const context = new TurnContext(session, copiedFrom ? folder.forOriginalSession(copiedFrom) : folder, header);
  if (isLate) context.storedMessageId = previous.messageId;
  const responses = body.filter((entry) => entry.kind === "response");
  if (responses.length > 0 && responses.every((response) => context.isCopyWithoutUsage(response)))
    return { turns: [], waits: [], ended: over };

  const outcome = decideOutcome(segment, hook);
  const endedAt = findEndTime(segment) ?? header.startedAt;
  const mainThread = body.filter((entry) => entry !== firstPrompt && !entry.line.sidechain);
  context.isComplete = over;
  const startsAt = firstPrompt?.line.at ?? mainThread[0]?.line.at ?? header.startedAt;
  const thread = new ThreadBuilder(context, undefined, startsAt).read(mainThread);
  if (!over) thread.markLastCallProvisional();
  else if (outcome === "interrupted") thread.interruptOpenTools(endedAt);

  const inline = new InlineTasks([...body, ...segment.trailing]);
  const events = expandLaunches(thread.items, context, inline, over);
  if (over) events.push(...adoptOrphanSubagents(context, inline, endedAt));
  const ended = over && !context.lagging;
  if (!isLate) events.unshift(...buildStartEvents(firstPrompt, header.startedAt));
  if (!isLate && ended) {
    const retries = thread.retries.length > 0 ? thread.retries : undefined;
    const error = segment.endMarker?.kind === "synthetic" ? segment.endMarker.text : undefined;
    const answer = outcome === "completed" ? findAnswer(body) : undefined;
    events.push({ type: "turn_end", at: endedAt, outcome, answer, error, metadata: { retries } });
  }
  // Events added to an earlier turn have no `turn_end` to mark them as final, so they are held back until they are.
  const turns = isLate && !ended ? [] : [{ ...header, events }];
  if (ended) turns.push({ ...header, events: buildTrailingCompactions(segment, context, endedAt) });
  return { turns: turns.filter((turn) => turn.events.length > 0), context, waits: context.waits, ended };
}

export function buildHeader(line: LineInfo, { request }: SessionContext, session = line.session): TurnHeader {
  return {
    key: line.id,
    session: session ?? request.source.replace(/^.*[/\\]|\.jsonl$/g, ""),
    startedAt: line.at,
    cwd: line.cwd,
    user: findSignedInUser(request.variables),
    agentVersion: line.version,
    git: line.branch && line.branch !== "HEAD" ? { branch: line.branch } : undefined,
  };
}

export function isWarmup(first: Entry | undefined): boolean {
  return extractPrompt(first) === "Warmup";
}

function buildStartEvents(firstPrompt: Entry<Prompt> | undefined, at: number): NormalizedEvent[] {
  if (!firstPrompt) return [{ type: "turn_start", at, origin: "none", label: "Work with no prompt on record" }];
  const start: TurnStart = { type: "turn_start", at, prompt: firstPrompt.content, label: firstPrompt.label };
  if (firstPrompt.form === "notification")
    return [{ ...start, origin: "agent", label: labelAutomaticPrompt(plainText(firstPrompt.content)) }];
  if (firstPrompt.scheduled) start.origin = "agent";
  return firstPrompt.context ? [start, { type: "user_message", at, content: firstPrompt.context }] : [start];
}

/** The time of the turn's last activity. Lines that Claude Code adds when it resumes a killed session do not count. */
function findEndTime({ body, endMarker, firstPrompt }: Segment): number | undefined {
  if (endMarker && endMarker.kind !== "stop_summary" && endMarker.kind !== "turn_duration") return endMarker.line.at;
  // A later command that the model never answered, such as `/exit`, is no part of the turn.
  const activity = body.filter(
    (entry) => isActivity(entry) && (entry.kind !== "prompt" || entry === firstPrompt || entry.form === "typed"),
  );
  if (activity.at(-1)?.kind === "synthetic")
    activity.splice(activity.findLastIndex(({ kind }) => kind === "response" || kind === "prompt") + 1);
  return activity.at(-1)?.line.at;
}

/** Adds the subagents that began during this turn but were launched by none of its tool calls. */
function adoptOrphanSubagents(context: TurnContext, inline: InlineTasks, endedAt: number): NormalizedEvent[] {
  const events = inline.chains.flatMap((entries) => buildAdoptedEvents({ entries, continued: true }, context));
  for (const file of context.folder.agents) {
    if (!context.session.isUnassigned(file) || file.isCompaction || file.meta.parentAgentId !== undefined) continue;
    const startedAt = file.first?.line.at ?? 0;
    if (startedAt < context.turn.startedAt || startedAt > endedAt || isWarmup(file.first)) continue;
    events.push(...buildAdoptedEvents(readTask(file, context), context));
  }
  return events;
}

/** A compaction between two turns is added to the earlier one, whose end time stays the same. */
function buildTrailingCompactions(
  { trailing, superseded }: Segment,
  context: TurnContext,
  endedAt: number,
): NormalizedEvent[] {
  context.isComplete = superseded;
  const compactions = trailing.filter(({ kind }) => kind === "compaction" || kind === "summary");
  return new ThreadBuilder(context, undefined, endedAt)
    .read(compactions)
    .items.filter((item) => item.type === "compaction");
}
