import { randomUUID } from "node:crypto";
import type { JsonObject } from "../../src/core/json.ts";
import type { DemoConversation } from "../api.ts";

const ROOT = "/demo/storefront";
const MODEL = "claude-4.6-sonnet-medium-thinking";
const SEARCH = `${ROOT}/src/search/SearchBox.tsx`;
const TASK =
  "Find every place that calls the product search API, and say which of them can have two requests in flight.";

/** An event, and how many milliseconds after the one before it arrives. */
type DemoEvent = [afterMs: number, event: string, fields: JsonObject];

/** Two turns in the IDE, as the registered hooks report them. They need no transcript. */
export function demoConversation(now: number): DemoConversation {
  const conversation = randomUUID();
  const events: DemoEvent[] = [
    [0, "sessionStart", { generation_id: "", is_background_agent: false, composer_mode: "agent" }],
    ...withIds({ generation_id: randomUUID() }, fixTheRace(conversation)),
    ...withIds({ generation_id: randomUUID() }, checkTypes()),
  ];
  const common = {
    conversation_id: conversation,
    model: MODEL,
    cursor_version: "3.18.25",
    workspace_roots: [ROOT],
    transcript_path: null,
  };
  let at = now - events.reduce((total, [afterMs]) => total + afterMs, 0);
  const hooks = events.map(([afterMs, event, fields]) => {
    at += afterMs;
    return { at, event, payload: { ...common, hook_event_name: event, ...fields } };
  });
  return { files: {}, hooks };
}

function fixTheRace(conversation: string): DemoEvent[] {
  const child = { conversation_id: randomUUID(), generation_id: randomUUID(), model: "composer-2.5-fast" };
  const launch = {
    subagent_id: randomUUID(),
    subagent_type: "explore",
    task: TASK,
    description: "Find search callers",
  };
  const stop = {
    status: "completed",
    duration_ms: 6400,
    summary: "Only `SearchBox.tsx` can: it searches on every key.",
  };
  const before = "useEffect(() => {\n  search(query).then(setResults);\n}, [query]);";
  const after =
    "useEffect(() => {\n  const request = new AbortController();\n" +
    "  search(query, request.signal).then(setResults, ignoreAbort);\n  return () => request.abort();\n}, [query]);";
  return [
    prompt(20, "Search shows results for the wrong query when I type quickly. Can you fix it?"),
    thought(
      2600,
      "Results for an earlier query suggest that responses arrive out of order. I should reproduce it first.",
    ),
    ...shell(
      3100,
      "npm test -- search",
      1,
      'FAIL  keeps the newest results\n  expected "boots", received "boo"\n1 failed, 11 passed',
    ),
    ...withIds(child, [
      tool(2300, "Grep", { pattern: "search\\(", file_path: `${ROOT}/src` }, { success: true }, 412.6),
      tool(1700, "Read", { file_path: SEARCH }, { content_length: 1840 }, 96.3),
      tool(900, "Read", { file_path: `${ROOT}/src/api/search.ts` }, { content_length: 612 }, 71.8),
    ]),
    [2200, "subagentStop", { generation_id: conversation, model: child.model, ...launch, ...stop }],
    thought(2100, "Nothing cancels the earlier request. Aborting it in the effect's clean-up removes the race."),
    [2400, "afterFileEdit", { file_path: SEARCH, edits: [{ old_string: before, new_string: after }] }],
    tool(40, "Write", { file_path: SEARCH }, { success: true }, 184.2),
    ...shell(2900, "npm test -- search", 0, "12 passed"),
    ...answer(
      3200,
      "Fixed. Each keystroke started a request, and a slow earlier one could overwrite a newer one.\n\n" +
        "`SearchBox` now **aborts the previous request** when the query changes. All 12 search tests pass.",
      { input_tokens: 118_420, output_tokens: 1146, cache_read_tokens: 91_830, cache_write_tokens: 26_571 },
    ),
  ];
}

function checkTypes(): DemoEvent[] {
  const tokens = { input_tokens: 54_610, output_tokens: 88, cache_read_tokens: 53_402, cache_write_tokens: 1201 };
  return [
    prompt(21_000, "Does it still type-check?"),
    ...shell(4300, "npx tsc --noEmit", 0, ""),
    ...answer(1500, "Yes: `tsc` reports no errors.", tokens),
  ];
}

function withIds(ids: JsonObject, events: DemoEvent[]): DemoEvent[] {
  return events.map(([afterMs, event, fields]) => [afterMs, event, { ...ids, ...fields }]);
}

function prompt(afterMs: number, text: string): DemoEvent {
  return [afterMs, "beforeSubmitPrompt", { prompt: text, composer_mode: "agent", attachments: [] }];
}

function thought(duration: number, text: string): DemoEvent {
  return [duration + 500, "afterAgentThought", { text, duration_ms: duration }];
}

function tool(afterMs: number, name: string, input: JsonObject, output: JsonObject, duration: number): DemoEvent {
  const call = { tool_name: name, tool_input: input, tool_use_id: randomUUID() };
  return [afterMs, "postToolUse", { ...call, tool_output: JSON.stringify(output), duration }];
}

function shell(duration: number, command: string, exitCode: number, output: string): DemoEvent[] {
  const call = { tool_name: "Shell", tool_input: { command }, tool_use_id: randomUUID(), duration };
  const failure = { ...call, error_message: output, failure_type: "error", is_interrupt: false };
  return [
    [duration + 800, "afterShellExecution", { command, output, duration, sandbox: false }],
    exitCode === 0
      ? tool(40, "Shell", { command }, { output, exitCode }, duration)
      : [40, "postToolUseFailure", failure],
  ];
}

function answer(afterMs: number, text: string, tokens: JsonObject): DemoEvent[] {
  return [
    [afterMs, "afterAgentResponse", { text, ...tokens }],
    [40, "stop", { status: "completed", loop_count: 0, ...tokens }],
  ];
}
