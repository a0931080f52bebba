import { dirname, join } from "node:path";
import type { Turn, TurnStart } from "../../../src/core/events.ts";
import { asText } from "../../../src/core/json.ts";
import { readLines } from "../../../src/files/lines.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import type { Pending } from "../../api.ts";
import { turnDeadline } from "../../shared/turn-end.ts";
import { isActivity } from "../records/entries.ts";
import type { SideFiles } from "../records/session-folder.ts";
import { Scope, type Session } from "../turns/context.ts";
import { answerOf } from "../turns/ending.ts";
import { headerOf, isWarmup } from "../turns/turns.ts";
import type { AgentFile } from "./subagent-file.ts";
import { runEvents } from "./subagents.ts";
import { isOver, outcomeOfRun, readRun, taskOf } from "./tasks.ts";

const COMMAND_SLACK_MS = 1000;

/** Subagent work that no turn of this reading accounts for. */
export interface Strays {
  turns: Turn[];
  waits: Pending[];
}

/** Work that a subagent did after its first result, as when it is sent a further message, joins its own span. */
export function continuedWork(session: Session, files: SideFiles, unsettled: Set<string>): Strays {
  const strays: Strays = { turns: [], waits: [] };
  for (const file of files.agents) {
    for (;;) {
      const { offset = 0, turn, thread } = session.state.agents[file.id] ?? {};
      if (!turn || unsettled.has(file.id) || (statIfPresent(file.path)?.size ?? 0) <= offset) break;
      const scope = new Scope(session, files, turn);
      const run = readRun(file, scope, offset);
      const first = run.entries.find(isActivity);
      if (!first) break;
      const events = isOver(run, scope, first.line.at, "") ? runEvents(run, thread, scope, true, false) : [];
      strays.waits.push(...scope.waits);
      if (scope.waits.length > 0) break;
      strays.turns.push({ ...turn, events });
      scope.settle();
    }
  }
  return strays;
}

/** Spending with no turn: a warm-up, or a subagent whose launch is not on record. Each gets a trace of its own. */
export function turnlessWork(session: Session, files: SideFiles, candidates: AgentFile[]): Strays {
  const strays: Strays = { turns: [], waits: [] };
  const outermostFirst = candidates.toSorted((a, b) => (a.first?.line.at ?? 0) - (b.first?.line.at ?? 0));
  for (const file of outermostFirst) {
    const { first } = file;
    if (!first || !session.isUnplaced(file)) continue;
    // Until the main transcript has passed this subagent's start, its launch may still be on the way to the disk.
    if (first.line.at >= session.latestAt && !isWarmup(first)) {
      const activity = session.readActivity(file.path, first.line.at);
      const deadline = turnDeadline({ kind: "none", activity }, session.request);
      if (session.request.now < deadline.until) {
        strays.waits.push(deadline);
        continue;
      }
    }
    const scope = new Scope(session, files, headerOf(first.line, session));
    const run = readRun(file, scope);
    const steps = isOver(run, scope, first.line.at) ? runEvents(run, undefined, scope, true) : [];
    strays.waits.push(...scope.waits);
    if (scope.waits.length > 0) continue;
    const endedAt = run.entries.findLast(isActivity)?.line.at ?? first.line.at;
    strays.turns.push({
      ...scope.turn,
      events: [
        { type: "turn_start", at: first.line.at, ...causeOf(file, endedAt, session), metadata: { agent_id: file.id } },
        ...steps,
        { type: "turn_end", at: endedAt, outcome: outcomeOfRun(run), answer: answerOf(run.entries, true) },
      ],
    });
    scope.settle();
  }
  return strays;
}

/** For a subagent's file that lies beside its session's: whether the session names it, and so will read it. */
export function isNamedByParent(file: AgentFile): boolean {
  const session = file.first?.line.session;
  if (!session || /[/\\]/.test(session) || isWarmup(file.first)) return false;
  const id = Buffer.from(JSON.stringify(file.id));
  for (const { bytes } of readLines(join(dirname(file.path), `${session}.jsonl`))) {
    if (bytes?.includes(id) && bytes.includes('"agentId"')) return true;
  }
  return false;
}

function causeOf(file: AgentFile, endedAt: number, session: Session): Pick<TurnStart, "origin" | "label" | "prompt"> {
  const prompt = taskOf(file.first);
  if (isWarmup(file.first)) return { origin: "none", label: "Warm-up (no turn)", prompt };
  if (file.isCompaction) return { origin: "none", label: "Compaction (no turn)", prompt };
  if (file.isSideQuestion) return { origin: "none", label: "Side question (no turn)", prompt };
  // A skill that a person ran in a subagent. Releases date the command at the subagent's start or at its end.
  const edges = [file.first?.line.at ?? endedAt, endedAt];
  const typed = session.commands.find(({ line }) => edges.some((at) => Math.abs(line.at - at) < COMMAND_SLACK_MS));
  const command = typed?.content ?? /^\/.*/s.exec(asText(file.meta.description) ?? "")?.[0];
  return command ? { prompt: command } : { origin: "none", label: "Subagent (no turn)", prompt };
}
