import { asText } from "../../../src/core/json.ts";
import { fingerprint, type Hook, isFromCli, markOf, usageOf, workspaceOf } from "../hooks/records.ts";
import { type Context, conversationNamed, isUnderWay, type Run, runsOf, type Step } from "../hooks/state.ts";
import { pathSegments } from "../paths.ts";
import { resultOf } from "../tools.ts";
import { openRun, runForStep, runForTurnEvent, touch } from "./runs.ts";
import { addStep, stepOf, TOGETHER_MS } from "./steps.ts";

/** Puts one event into the run that it belongs to. Closing runs is left to the caller. */
export function fileHook(context: Context, hook: Hook): Run | undefined {
  const id = asText(hook.name.startsWith("subagent") && hook.payload.parent_conversation_id) ?? hook.conversation;
  const conversation = id ?? guessConversation(context, hook);
  if (conversation === undefined) {
    context.request.diagnostics.skipped("event with no conversation id and no turn to join", hook.name);
    return undefined;
  }
  const step = stepOf(hook);
  learnAbout(context, conversation, hook, step);
  const run = step ? runForStep(context, conversation, hook, step) : runForEdge(context, conversation, hook);
  if (!run) return undefined;
  if (step) addStep(run, step);
  else addTurnEvent(run, hook);
  touch(context, run, hook);
  return run;
}

/** After a compaction, tool events can come with every id empty. */
function guessConversation({ ledger }: Context, hook: Hook): string | undefined {
  const named = ledger.runs.findLast((run) => run.generations.includes(hook.generation ?? ""));
  if (named) return named.conversation;
  const workspace = workspaceOf(hook);
  const runs = ledger.runs.filter((run) => !run.empty && (isUnderWay(run) || hook.at - run.lastAt < TOGETHER_MS));
  const nearby = runs.filter((run) => run.workspace === workspace).sort((a, b) => a.lastAt - b.lastAt);
  const running = nearby.filter(isUnderWay);
  const compacted = running.findLast((run) => run.steps.some((step) => step.kind === "compaction"));
  return (compacted ?? running.at(-1) ?? nearby.at(-1) ?? (runs.length === 1 ? runs[0] : undefined))?.conversation;
}

function learnAbout({ ledger }: Context, id: string, hook: Hook, step: Step | undefined): void {
  const conversation = conversationNamed(ledger, id);
  const transcript = asText(hook.payload.transcript_path);
  const [parentFolder, folder] = pathSegments(transcript ?? "").slice(-3);
  if (id === hook.conversation) {
    if (transcript?.endsWith(".jsonl")) conversation.transcript = transcript;
    const parent = asText(hook.payload.parent_agent_id) ?? (folder === "subagents" ? parentFolder : undefined);
    if (parent !== id) conversation.parent ??= parent;
  }
  if (hook.name === "beforeSubmitPrompt") conversation.prompted = true;
  if (!step) conversation.topLevel ||= conversation.prompted || conversation.parent === undefined;
  if (hook.name.includes("ToolUse")) ledger.hasGenericEvents = true;
  const child = step?.kind === "launch" ? asText(resultOf(hook).agentId) : undefined;
  if (child && child !== id) conversationNamed(ledger, child).parent = id;
}

function runForEdge(context: Context, conversation: string, hook: Hook): Run | undefined {
  const runs = runsOf(context.ledger, conversation);
  const latest = runs.at(-1);
  if (hook.name === "sessionStart") {
    if (runs.some((run) => run.marks.includes(markOf(hook)))) return undefined;
    if (latest && !latest.sessionEnded) return latest;
    if (!latest) conversationNamed(context.ledger, conversation).nextTurn = 0;
    return openRun(context, conversation, hook, { empty: true });
  }
  if (hook.name !== "sessionEnd") return runForTurnEvent(context, conversation, hook);
  if (latest && !latest.sessionEnded) return latest;
  // A headless run that used no tool sends nothing else.
  const isRepeat = runs.some((run) => run.marks.includes(markOf(hook)));
  return isRepeat || !isFromCli(hook) ? undefined : openRun(context, conversation, hook, { empty: true });
}

function addTurnEvent(run: Run, hook: Hook): void {
  const mark = markOf(hook);
  if (run.marks.includes(mark)) return;
  run.marks.push(mark);
  run.hooks.push(hook.id);
  if (hook.name === "beforeSubmitPrompt") run.prompted = true;
  if (hook.name === "sessionEnd") run.sessionEnded = true;
  if (hook.name === "stop") run.stops = [...new Set([...run.stops, asText(hook.payload.status) ?? "completed"])];
  if (hook.name !== "afterAgentResponse") return;
  run.answered = true;
  if (usageOf(hook)) run.marks.push(fingerprint(usageOf(hook)));
}
