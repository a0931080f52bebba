import { dirname, join } from "node:path";
import type { Turn, TurnStart } from "../../../src/core/events.ts";
import { asText } from "../../../src/core/json.ts";
import { readLines } from "../../../src/files/lines.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import type { Pending } from "../../api.ts";
import { turnDeadline } from "../../shared/turn-end.ts";
import { type Entry, isActivity } from "../records/entries.ts";
import type { SessionFolder } from "../records/session-folder.ts";
import { type SessionContext, TurnContext } from "../turns/context.ts";
import { findAnswer } from "../turns/ending.ts";
import { buildHeader, isWarmup } from "../turns/turns.ts";
import type { SubagentFile } from "./subagent-file.ts";
import { buildTaskEvents } from "./subagents.ts";
import { checkTaskEnded, decideTaskOutcome, extractPrompt, readTask, withOwnStart } from "./tasks.ts";

const COMMAND_TOLERANCE_MS = 1000;

/** Subagent work that none of the turns in this reading launched. */
export interface SubagentWork {
  turns: Turn[];
  waits: Pending[];
}

/** Reads what subagents did after their first result, as after a further message. It joins their existing spans. */
export function readContinuedSubagents(
  session: SessionContext,
  folder: SessionFolder,
  stillWaiting: Set<string>,
): SubagentWork {
  const work: SubagentWork = { turns: [], waits: [] };
  for (const file of folder.agents) {
    for (;;) {
      const { offset = 0, turn, thread } = session.state.agents[file.id] ?? {};
      if (!turn || stillWaiting.has(file.id) || (statIfPresent(file.path)?.size ?? 0) <= offset) break;
      const context = new TurnContext(session, folder, turn);
      const task = readTask(file, context, offset);
      const first = task.entries.find(isActivity);
      if (!first) break;
      const events = checkTaskEnded(task, context, first.line.at, "")
        ? buildTaskEvents(task, thread, context, true, false)
        : [];
      work.waits.push(...context.waits);
      if (context.waits.length > 0) break;
      work.turns.push({ ...turn, events });
      context.saveProgress();
    }
  }
  return work;
}

/** Makes a trace for each subagent that belongs to no turn: a warm-up, or one whose launch is not recorded. */
export function readOrphanSubagents(
  session: SessionContext,
  folder: SessionFolder,
  candidates: SubagentFile[],
): SubagentWork {
  const work: SubagentWork = { turns: [], waits: [] };
  const outermostFirst = candidates.toSorted((a, b) => (a.first?.line.at ?? 0) - (b.first?.line.at ?? 0));
  for (const file of outermostFirst) {
    const { first } = file;
    if (!first || !session.isUnassigned(file)) continue;
    // Until the main transcript has a line later than this subagent's start, its launch may not have been written yet.
    if (first.line.at >= session.latestAt && !isWarmup(first)) {
      const activity = session.readActivity(file.path, first.line.at);
      const deadline = turnDeadline({ kind: "none", activity }, session.request);
      if (session.request.now < deadline.until) {
        work.waits.push(deadline);
        continue;
      }
    }
    const context = new TurnContext(session, folder, buildHeader(first.line, session));
    const task = withOwnStart(readTask(file, context));
    const start = task.entries.find(isActivity) ?? first;
    context.turn.startedAt = Math.max(first.line.at, start.line.at);
    const taskEvents = checkTaskEnded(task, context, first.line.at)
      ? buildTaskEvents(task, undefined, context, true)
      : [];
    work.waits.push(...context.waits);
    if (context.waits.length > 0) continue;
    const endedAt = task.entries.findLast(isActivity)?.line.at ?? first.line.at;
    work.turns.push({
      ...context.turn,
      events: [
        {
          type: "turn_start",
          at: context.turn.startedAt,
          ...describeOrphan(file, start, endedAt, session),
          metadata: { agent_id: file.id },
        },
        ...taskEvents,
        { type: "turn_end", at: endedAt, outcome: decideTaskOutcome(task), answer: findAnswer(task.entries, true) },
      ],
    });
    context.saveProgress();
  }
  return work;
}

/** Whether the parent session's transcript mentions this subagent. If so, the file is read as part of that session. */
export function isNamedByParent(file: SubagentFile): boolean {
  const session = file.first?.line.session;
  if (!session || /[/\\]/.test(session) || isWarmup(file.first)) return false;
  const id = Buffer.from(JSON.stringify(file.id));
  for (const { bytes } of readLines(join(dirname(file.path), `${session}.jsonl`))) {
    if (bytes?.includes(id) && bytes.includes('"agentId"')) return true;
  }
  return false;
}

function describeOrphan(
  file: SubagentFile,
  start: Entry,
  endedAt: number,
  session: SessionContext,
): Pick<TurnStart, "origin" | "label" | "prompt"> {
  const prompt = extractPrompt(start);
  if (isWarmup(file.first)) return { origin: "none", label: "Warm-up (no turn)", prompt };
  if (file.isCompaction) return { origin: "none", label: "Compaction (no turn)", prompt };
  if (file.isSideQuestion) return { origin: "none", label: "Side question (no turn)", prompt };
  // It may be a skill that the user ran as a command. Releases date the command at the subagent's start or end.
  const times = [file.first?.line.at ?? endedAt, endedAt];
  const typed = session.commands.find(({ line }) => times.some((at) => Math.abs(line.at - at) < COMMAND_TOLERANCE_MS));
  const command = typed?.content ?? /^\/.*/s.exec(asText(file.meta.description) ?? "")?.[0];
  return command ? { prompt: command } : { origin: "none", label: "Subagent (no turn)", prompt };
}
