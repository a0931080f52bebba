import { basename } from "node:path";
import type { NormalizedEvent, Outcome, Turn } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { statIfPresent } from "../../../src/files/text.ts";
import type { Reading, ReadRequest } from "../../api.ts";
import { turnDeadline } from "../../shared/turn-end.ts";
import { promptContent } from "../images.ts";
import { parseAction, type ToolCall, toolFamily } from "../tools.ts";
import { findStoredTurns, importKeys } from "./match-stored-turns.ts";
import { parseTask, readTranscript, type TranscriptTurn } from "./records.ts";
import { isSiblingSubagent, readSubagentTurns, type SubagentTurn } from "./subagents.ts";
import { findWorkspaceFolder } from "./workspace.ts";

/** Keeps turns in order where the transcript gives them the same minute, or no time. */
const TURN_GAP_MS = 1000;
const LONGEST_TURN_MS = 24 * 60 * 60_000;

/** What all the events of one imported turn share. */
interface ImportScope {
  at: number;
  /** Subagent turns that no launch has claimed yet. */
  children: SubagentTurn[];
}

/** Reads a whole transcript. No position is saved: turns that the store already has are skipped. */
export function importTranscript(request: ReadRequest): Reading {
  const { source, diagnostics } = request;
  const modifiedAt = statIfPresent(source)?.mtimeMs;
  const turns = readTranscript(source, diagnostics);
  if (modifiedAt === undefined || isSiblingSubagent(source, turns)) return { turns: [], state: null };
  const session = basename(source, ".jsonl");
  const stored = request.storedTurns(session);
  const known = findStoredTurns(session, turns, stored);
  const keys = importKeys(session, turns);
  const times = estimateStartTimes(turns, modifiedAt);
  const children = readSubagentTurns(source, turns, diagnostics);
  const lastRecordAt = (times.at(-1) ?? modifiedAt) + LONGEST_TURN_MS;
  const { until } = turnDeadline({ kind: "none", activity: { modifiedAt, lastRecordAt, hooked: false } }, request);
  const hasMarkers = turns.some(({ outcome }) => outcome);
  const reading: Reading = { turns: [], state: null };
  for (const [index, turn] of turns.entries()) {
    const outcome = turn.outcome ?? (turn.answer === undefined ? undefined : "completed");
    const mayGoOn = !turn.outcome && (hasMarkers || !outcome) && turn === turns.at(-1);
    if (mayGoOn && request.now < until) {
      if (!known.has(turn)) reading.pending = { until };
      break;
    }
    const header = {
      key: keys[index] ?? "",
      session,
      startedAt: times[index] ?? modifiedAt,
      cwd: findWorkspaceFolder(source),
    };
    // Build a stored turn too, so that its launches claim their subagents and a later turn cannot.
    const built = buildTurn(header, turn, outcome ?? "unfinished", { at: header.startedAt, children });
    if (!known.has(turn)) reading.turns.push(built);
  }
  if (!reading.pending && turns.length > known.size) {
    for (const { path } of children)
      diagnostics.skipped("subagent turn that no launch in its parent's transcript names", path);
  }
  return reading;
}

/** A turn with no time is put just after the one before it or, at the top of the file, just before the next. */
function estimateStartTimes(turns: TranscriptTurn[], modifiedAt: number): number[] {
  const first = turns.findIndex(({ stamp }) => stamp !== undefined);
  const anchor = turns[first]?.stamp ?? Math.floor(modifiedAt);
  let time = anchor - (first === -1 ? turns.length + 1 : first + 1) * TURN_GAP_MS;
  return turns.map(({ stamp }) => {
    time = Math.max(stamp ?? 0, time + TURN_GAP_MS);
    return time;
  });
}

function buildTurn(header: Omit<Turn, "events">, turn: TranscriptTurn, outcome: Outcome, scope: ImportScope): Turn {
  const { at } = scope;
  const events: NormalizedEvent[] = [
    {
      type: "turn_start",
      at,
      prompt: promptContent(turn.prompt, turn.images),
      label: turn.prompt === undefined ? "Continued without a prompt" : undefined,
      origin: turn.prompt === undefined ? "agent" : "user",
      metadata: { source: "transcript", time_approximate: true },
    },
    ...buildWorkEvents(turn, header.key, undefined, scope),
    { type: "turn_end", at, outcome, answer: turn.answer, error: turn.error },
  ];
  return { ...header, events };
}

function buildWorkEvents(
  turn: TranscriptTurn,
  key: string,
  thread: string | undefined,
  scope: ImportScope,
): NormalizedEvent[] {
  const { at } = scope;
  const text = turn.messages.join("\n\n");
  const unknown = turn.unknownBlocks.map((value) => ({ type: "unknown", value }) as const);
  const events = turn.calls.flatMap((call, index) => callEvents(call, `${key}:${index}`, thread, scope));
  if (text === "" && unknown.length === 0) return events;
  const output = unknown.length === 0 ? text : [{ type: "text", text } as const, ...unknown];
  return [...events, { type: "model_call", key, thread, at, endedAt: at, output }];
}

/** A transcript records the request but not the result, so a tool's span has no output and no status. */
function callEvents(call: ToolCall, key: string, thread: string | undefined, scope: ImportScope): NormalizedEvent[] {
  const { at, children } = scope;
  if (toolFamily(call.name) !== "launch")
    return [{ type: "tool_start", key, thread, at, ...call, action: parseAction(call) }];
  const task = parseTask(call);
  const index = children.findIndex(({ turn }) => turn.prompt === task);
  const [child] = index === -1 ? [] : children.splice(index, 1);
  const { subagent_type, description } = asObject(call.input);
  const outcome = child?.turn.outcome ?? (child?.turn.answer === undefined ? "unfinished" : "completed");
  return [
    {
      type: "subagent_start",
      key,
      thread,
      at,
      toolName: call.name,
      subagentType: asText(subagent_type) ?? "unknown",
      task,
      metadata: { description, conversation_id: child?.conversation },
    },
    ...(child ? buildWorkEvents(child.turn, key, key, scope) : []),
    { type: "subagent_end", key, thread, at, outcome, result: child?.turn.answer, error: child?.turn.error },
  ];
}
