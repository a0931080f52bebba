import { appendFileSync, rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { codex } from "../../../adapters/codex/index.ts";
import { metadataOf } from "../../../src/core/span.ts";
import { sandbox } from "../../support/sandbox.ts";
import { Reader } from "../shared/log/reader.ts";
import { ask, call, complete, event, item, type Line, meta, output, result, rollout, say, usage } from "./records.ts";

function imported(lines: Line[]): Reader {
  return new Reader(codex, sandbox().write("rollout-a-s.jsonl", rollout([meta("s"), ...lines]))).import();
}

function turn(...steps: Line[]): Line[] {
  return [...ask("t", "Do it"), ...steps, say("Done"), usage("last"), complete("t")];
}

test("the commands and edits that a script runs are spans of their own, a patch that fails included", () => {
  const script = 'await tools.exec_command({cmd: "make"}); await tools.apply_patch("*** Update File: b.c\\n@@")';
  const reader = imported(
    turn(
      output({ type: "custom_tool_call", call_id: "c", name: "exec", input: script }),
      usage("r"),
      item({ type: "CommandExecution", id: "exec-1", command: ["/bin/sh", "-lc", "make"], exit_code: 2 }),
      item({ type: "FileChange", id: "exec-2", changes: { "/src/a.c": {} }, status: "completed" }),
      item({ type: "McpToolCall", id: "exec-3", server: "wiki", tool: "find", result: { content: [] } }),
      result("c", [{ text: "Script failed\n" }, { text: "Script error:\napply_patch verification failed: no b.c" }]),
    ),
  );
  expect(reader.outline().slice(2, -1)).toEqual([
    "  tool:exec (error)",
    "  shell (error)",
    "  edit:a.c",
    "  mcp:find",
    "  edit:b.c (error)",
  ]);
  expect(reader.named("shell").map(metadataOf)).toMatchObject([{ command: "make", exit_code: 2, called_by: "c" }]);
  const roles = Object.keys(reader.named("response")[1]?.attributes ?? {}).filter((key) => /input.*role$/.test(key));
  expect(roles).toHaveLength(1);
});

test.for([
  ["Process exited with code 1\nOutput:\n", "  shell (error)"],
  ["Process exited with code 0\nOutput:\nProcess exited with code 1", "  shell"],
  ['{"output":"","metadata":{"exit_code":127}}', "  shell (error)"],
  ["exec command rejected by user", "  shell (denied)"],
  ["aborted by user after 2.0s", "  shell (interrupted)"],
  ["Process running with session ID 4\nOutput:\n", "  shell"],
])("a command with no item is judged by its output: %j", ([text, line]) => {
  expect(imported(turn(call("c", "exec_command", { cmd: "x" }), usage("r"), result("c", text))).outline()[2]).toBe(
    line,
  );
});

test("a command that outlives the wait for it gets the exit code that comes later", () => {
  const running = [
    call("c", "exec_command", { cmd: "x" }),
    usage("r"),
    result("c", "Process running with session ID 4"),
  ];
  const reader = imported(turn(...running, item({ type: "CommandExecution", id: "c", exit_code: 9 })));
  expect(reader.named("shell").map(({ status_message }) => status_message)).toEqual(["Exit code 9"]);
});

test("/compact joins the turn before it, and a compaction within a turn is no model call", () => {
  const compaction = (id: string) => [usage(id), { type: "compacted", payload: { message: "In short" } }];
  const reader = imported([
    ...turn(...compaction("auto")),
    event("task_started", { turn_id: "m" }),
    ...compaction("manual"),
    complete("m"),
  ]);
  expect(reader.outline()).toEqual(["Do it", "  compaction", "  response", "  compaction"]);
  const facts = reader
    .named("compaction")
    .map((span) => [metadataOf(span).trigger, span.attributes["llm.token_count.prompt"]]);
  expect(facts).toEqual([
    ["auto", 100],
    ["manual", 100],
  ]);
});

test("a picture in a prompt stays a picture, and an unknown block is kept and reported", () => {
  const content = [{ text: "Look" }, { type: "image", image_url: "data:image/png;base64,AAAA" }, { type: "hologram" }];
  const reader = imported([event("task_started"), item({ type: "UserMessage", content }), say("Seen"), usage("r")]);
  expect(Object.values(reader.named("response")[0]?.attributes ?? {})).toEqual(
    expect.arrayContaining(["data:image/png;base64,AAAA", '{"type":"hologram"}']),
  );
  expect(reader.diagnostics).toEqual(["content block hologram"]);
});

test("a release with no turn ids or usage records has each call counted once", () => {
  const count = (input_tokens: number, total_tokens: number) =>
    event("token_count", { info: { total_token_usage: { total_tokens }, last_token_usage: { input_tokens } } });
  const reader = imported([
    ...[
      event("user_message", { message: "One" }),
      call("c", "shell", { command: ["ls"] }),
      result("c", "a"),
      count(10, 10),
    ],
    ...[count(10, 10), say("First"), count(20, 30)],
    ...[event("user_message", { message: "Two" }), count(20, 30), count(40, 70), say("Second")],
  ]);
  expect(reader.outline()).toEqual(["One", "  response", "  shell", "  response", "Two", "  response"]);
  expect(reader.named("response").map(({ attributes }) => attributes["llm.token_count.prompt"])).toEqual([10, 20, 40]);
});

describe("subagents", () => {
  const link = (kind: string, id: string) => item({ type: "SubAgentActivity", kind, id, agent_thread_id: "kid" });
  const spawn = [call("c", "spawn_agent", { message: "Review" }), usage("r"), link("started", "c"), result("c", "{}")];
  const source = { subagent: { thread_spawn: { parent_thread_id: "s", agent_role: "reviewer" } } };
  const inherited = [...ask("old", "The parent's prompt"), say("Copied"), usage("copy")].map((line) => ({
    ...line,
    ordinal: 1,
  }));
  const working = [
    meta("kid", { session_id: "s", source, subagent_history_start_ordinal: 2 }),
    ...inherited,
    ...ask("k1", "Review", "t"),
  ];
  const finish = [say("Looks fine"), usage("k"), complete("k1")];

  function family(parent: Line[], child: Line[]) {
    const box = sandbox();
    const path = box.write(".codex/sessions/2026/03/01/rollout-a-s.jsonl", rollout([meta("s"), ...parent]));
    const childPath = box.write(".codex/sessions/2026/03/02/rollout-b-kid.jsonl", rollout(child));
    return { reader: new Reader(codex, path), path, childPath };
  }

  test("one that outlives its turn, and the next, joins it later, without the history that it inherited", () => {
    const { reader, childPath } = family([...turn(...spawn), ...ask("u", "Next"), event("turn_aborted")], working);
    expect(reader.read().outline()).toEqual(["Do it", "  response", "  response", "Next (interrupted)"]);
    expect(reader.hook({ hook_event_name: "SubagentStop" }).read().pending?.soon).toBe(true);
    appendFileSync(childPath, rollout(finish, 30));
    expect(reader.read().outline().slice(2, 4)).toEqual(["  subagent:reviewer", "    response"]);
    expect([reader.named("response").length, reader.pending]).toEqual([3, undefined]);
  });

  test("the session's end closes one that is still at work", () => {
    const { reader } = family(turn(...spawn), working);
    expect(reader.hook({ hook_event_name: "SessionEnd" }).read().outline()).toContain(
      "  subagent:reviewer (unfinished)",
    );
  });

  test("a follow-up task belongs to the turn that gave it", () => {
    const again = [...ask("u", "Again"), link("interacted", "d"), event("turn_aborted")];
    const { reader } = family(
      [...turn(...spawn), ...again],
      [...working, ...finish, ...ask("k2", "More", "u"), say("Same"), usage("l"), complete("k2")],
    );
    expect(reader.import().outline().slice(-3)).toEqual(["Again (interrupted)", "  subagent:reviewer", "    response"]);
  });

  test("its log is read through its parent's, and by itself, labelled, once that is gone", () => {
    const { path, childPath } = family(turn(...spawn), [...working, ...finish]);
    expect(codex.sources.discover(childPath)[0]?.source).toBe(path);
    rmSync(path);
    expect(codex.sources.discover(childPath)[0]?.source).toBe(childPath);
    const { roots } = new Reader(codex, childPath).import();
    expect(roots.map((root) => [metadataOf(root).origin, root.attributes["session.id"]])).toEqual([["none", "s"]]);
  });

  test("its log is nobody's source while it is still empty", () => {
    expect(codex.sources.discover(family([], []).childPath)[0]?.source).toBeUndefined();
  });

  test("a spawn that fails stays a tool call", () => {
    const reader = imported(turn(...spawn.slice(0, 2), result("c", "spawn_agent failed: too many threads")));
    expect(reader.outline()[2]).toBe("  tool:spawn_agent (error)");
  });
});
