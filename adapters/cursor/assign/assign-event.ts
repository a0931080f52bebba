import { asText } from "../../../src/core/json.ts";
import { eventHash, hashJson, isFromCli, type ParsedHook, parseUsage, workspaceHash } from "../hooks/records.ts";
import {
  getOrAddConversation,
  isRunning,
  type ReadContext,
  type RunStep,
  runsInConversation,
  type TrackedRun,
} from "../hooks/state.ts";
import { pathSegments } from "../paths.ts";
import { parseToolResult } from "../tools.ts";
import { isTranscriptName } from "../transcripts/files.ts";
import { openRun, recordActivity, runForStep, runForTurnEvent } from "./runs.ts";
import { addStep, parseStep, RELATED_EVENTS_MS } from "./steps.ts";

/** Adds one event to the run that it belongs to, and returns that run. The caller decides whether to close it. */
export function assignEvent(context: ReadContext, hook: ParsedHook): TrackedRun | undefined {
  const id = asText(hook.name.startsWith("subagent") && hook.payload.parent_conversation_id) ?? hook.conversation;
  const conversation = id ?? guessConversation(context, hook);
  if (conversation === undefined) {
    context.request.diagnostics.skipped("event with no conversation id and no turn to join", hook.name);
    return undefined;
  }
  const step = parseStep(hook);
  updateConversation(context, conversation, hook, step);
  const run = step ? runForStep(context, conversation, hook, step) : runForLifecycleEvent(context, conversation, hook);
  if (!run) return undefined;
  if (step) addStep(run, step);
  else addTurnEvent(run, hook);
  recordActivity(context, run, hook);
  return run;
}

/** After a compaction, tool events can have every id empty. They go to the likeliest active run in their workspace. */
function guessConversation({ state }: ReadContext, hook: ParsedHook): string | undefined {
  const named = state.runs.findLast((run) => run.generations.includes(hook.generation ?? ""));
  if (named) return named.conversation;
  const workspace = workspaceHash(hook);
  const runs = state.runs.filter((run) => !run.empty && (isRunning(run) || hook.at - run.lastAt < RELATED_EVENTS_MS));
  const nearby = runs.filter((run) => run.workspace === workspace).sort((a, b) => a.lastAt - b.lastAt);
  const running = nearby.filter(isRunning);
  const compacted = running.findLast((run) => run.steps.some((step) => step.kind === "compaction"));
  return (compacted ?? running.at(-1) ?? nearby.at(-1) ?? (runs.length === 1 ? runs[0] : undefined))?.conversation;
}

/** Records what the event reveals about its conversation: its transcript, its parent, or that it has none. */
function updateConversation({ state }: ReadContext, id: string, hook: ParsedHook, step: RunStep | undefined): void {
  const conversation = getOrAddConversation(state, id);
  const transcript = asText(hook.payload.transcript_path);
  const [parentFolder, folder] = pathSegments(transcript ?? "").slice(-3);
  if (id === hook.conversation) {
    if (transcript && isTranscriptName(transcript)) conversation.transcript = transcript;
    const parent = asText(hook.payload.parent_agent_id) ?? (folder === "subagents" ? parentFolder : undefined);
    if (parent !== id) conversation.parent ??= parent;
  }
  if (hook.name === "beforeSubmitPrompt") conversation.prompted = true;
  if (!step) conversation.topLevel ||= conversation.prompted || conversation.parent === undefined;
  if (hook.name.includes("ToolUse")) state.hasGenericEvents = true;
  const child = step?.kind === "launch" ? asText(parseToolResult(hook).agentId) : undefined;
  if (child && child !== id) getOrAddConversation(state, child).parent = id;
}

/** The run for an event that is not a step: a prompt, response, stop, `sessionStart` or `sessionEnd`. */
function runForLifecycleEvent(context: ReadContext, conversation: string, hook: ParsedHook): TrackedRun | undefined {
  const runs = runsInConversation(context.state, conversation);
  const latest = runs.at(-1);
  if (hook.name === "sessionStart") {
    if (runs.some((run) => run.marks.includes(eventHash(hook)))) return undefined;
    if (latest && !latest.sessionEnded) return latest;
    if (!latest) getOrAddConversation(context.state, conversation).nextTurn = 0;
    return openRun(context, conversation, hook, { empty: true });
  }
  if (hook.name !== "sessionEnd") return runForTurnEvent(context, conversation, hook);
  if (latest && !latest.sessionEnded) return latest;
  // A headless run that used no tool may send only `sessionEnd`, so that event opens a run.
  const isRepeat = runs.some((run) => run.marks.includes(eventHash(hook)));
  return isRepeat || !isFromCli(hook) ? undefined : openRun(context, conversation, hook, { empty: true });
}

function addTurnEvent(run: TrackedRun, hook: ParsedHook): void {
  const hash = eventHash(hook);
  if (run.marks.includes(hash)) return;
  run.marks.push(hash);
  run.hooks.push(hook.id);
  if (hook.name === "beforeSubmitPrompt") run.prompted = true;
  if (hook.name === "sessionEnd") run.sessionEnded = true;
  if (hook.name === "stop") run.stops = [...new Set([...run.stops, asText(hook.payload.status) ?? "completed"])];
  if (hook.name !== "afterAgentResponse") return;
  run.answered = true;
  if (parseUsage(hook)) run.marks.push(hashJson(parseUsage(hook)));
}
