import { appendFileSync, rmSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { codex } from "../../../adapters/codex/index.ts";
import { metadataOf } from "../../../src/core/span.ts";
import { toZstdFrame } from "../../files/zstd-frame.ts";
import { sandbox } from "../../support/sandbox.ts";
import { Reader, second } from "../shared/log/reader.ts";
import { call, complete, event, type Line, meta, output, result, rollout, say, usage } from "./records.ts";

const FOLDER = ".codex/sessions/2026/03/01";
const ask = (turn_id: string, message: string) => [
  event("task_started", { turn_id }),
  event("user_message", { message }),
];
const turn = (id: string, ...steps: Line[]) => [
  ...ask(id, "Do it"),
  ...steps,
  say("Done"),
  usage("last"),
  complete(id),
];
const script = (input: string) => output({ type: "custom_tool_call", call_id: "c", name: "exec", input });
const printed = (fields: object) => ({ text: JSON.stringify({ wall_time_seconds: 1, ...fields }) });

function imported(lines: Line[]): Reader {
  return new Reader(codex, sandbox().write("rollout-a-s.jsonl", rollout([meta("s"), ...lines]))).import();
}

const shells = (reader: Reader) =>
  reader
    .named("shell")
    .map((span) => [metadataOf(span).command, metadataOf(span).status, span.attributes["output.value"]]);

test("the last request heading parts the typed text from the context, which the model call keeps", () => {
  const context = "# Diff comments:\n\n## My request for Codex:\nquoted";
  const reader = imported([
    ...ask("t", `${context}\n## My request for Codex:\n\nFix those\n`),
    say("Done"),
    complete("t"),
  ]);
  expect(reader.roots[0]?.attributes["input.value"]).toBe("Fix those");
  expect(Object.values(reader.named("response")[0]?.attributes ?? {})).toContain(context);
});

test.for([
  ["", "error"],
  ["n\n", "error"],
  ["\x03", "interrupted"],
])("a command that is polled with %j and exits with 1 is %s, and the poll is no failure", ([chars, status]) => {
  const reader = imported(
    turn(
      "t",
      call("a", "exec_command", { cmd: "make" }),
      result("a", "Process running with session ID 4\nOutput:\none "),
      call("b", "write_stdin", { session_id: 4, chars }),
      result("b", "Process exited with code 1\nOutput:\ntwo"),
    ),
  );
  expect(shells(reader)).toEqual([["make", status, "one two"]]);
  expect(reader.outline()).toContain("  tool:write_stdin");
});

test("a script's commands come from its source, with the results that it printed", () => {
  const source = `const note = "tools.exec_command({cmd: 'quoted'})";
    text(await tools.exec_command({"cmd":"echo \\"a\\""})); text(await tools.exec_command({ cmd: \`make\` }));`;
  const outputs = [{ text: "Script completed\n" }, printed({ exit_code: 0, output: "a" }), printed({ exit_code: 2 })];
  expect(shells(imported(turn("t", script(source), result("c", outputs))))).toEqual([
    ['echo "a"', "ok", "a"],
    ["make", "error", "Exit code 2"],
  ]);
});

test("a script that is waited for ends with the wait, and a command with no printed result says so", () => {
  const reader = imported(
    turn(
      "t",
      script("await tools.exec_command({cmd: 'make'})"),
      result("c", "Script running with cell ID 7\nWall time 1 seconds\nOutput:\n"),
      call("w", "wait", { cell_id: "7" }),
      result("w", "Script completed\nWall time 1 seconds\nOutput:\nbuilt"),
    ),
  );
  expect(reader.named("tool:exec")[0]).toMatchObject({ end_time: second(6), attributes: { "output.value": "built" } });
  expect(reader.named("shell").map(metadataOf)).toMatchObject([{ command: "make", exit_code_unknown: true }]);
});

test("events tell of a command's exit code, a patch that failed and an MCP error", () => {
  const reader = imported(
    turn(
      "t",
      call("a", "shell", { command: ["ls"] }),
      event("exec_command_end", { call_id: "a", exit_code: 2 }),
      result("a", "no header"),
      event("patch_apply_end", { call_id: "exec-1", success: false, changes: { "a.c": {} } }),
      event("mcp_tool_call_end", { call_id: "exec-2", invocation: { tool: "find" }, result: { Err: "down" } }),
    ),
  );
  expect(reader.outline().slice(2, -1)).toEqual(["  shell (error)", "  edit:a.c (error)", "  mcp:find (error)"]);
});

test("no step is lost to a repeated id, or to a result that comes before its call", () => {
  const run = (id: string, cmd: string) => call(id, "exec_command", { cmd });
  const reader = imported(
    turn(
      "t",
      ...[run("0", "a"), run("0", "b"), usage("same"), result("0", "A"), result("0", "B")],
      ...[run("0", "unanswered"), usage("same")],
      ...[run("0", "c"), usage("same"), result("0", "C")],
      ...[result("1", "D"), run("1", "d"), usage("same")],
    ),
  );
  expect(shells(reader).map(([command, , text]) => `${command} ${text}`)).toEqual([
    "a A",
    "b B",
    "unanswered undefined",
    "c C",
    "d D",
  ]);
  expect(reader.tokens("prompt")).toBe(500);
});

test("a turn that ends where the model should have replied has failed, with the cause if an event gave one", () => {
  const end = (turn_id: string) => event("task_complete", { turn_id, last_agent_message: null });
  const reader = imported([
    ...[...ask("a", "Plan"), say("The plan"), end("a")],
    ...[...ask("b", "Go"), call("c", "shell", {}), result("c", ""), event("error", { message: "429" }), end("b")],
  ]);
  expect(reader.roots.map((root) => [metadataOf(root).outcome, root.status_message || ""])).toEqual([
    ["completed", ""],
    ["error", "429"],
  ]);
});

describe("related rollouts", () => {
  const spawned = { subagent: { thread_spawn: { parent_thread_id: "s" } } };

  function family(parent: Line[], other: Line[], otherFrom: number) {
    const box = sandbox();
    const path = box.write(`${FOLDER}/rollout-2026-03-01T09-s.jsonl`, rollout([meta("s"), ...parent]));
    return { path, otherPath: box.write(`${FOLDER}/rollout-2026-03-01T09-kid.jsonl`, rollout(other, otherFrom)) };
  }

  test("each review joins the turn during which it ran, also live and where only its prompt names the parent", () => {
    const review = (id: string) => [...ask(id, "Reviewed Codex session id: s"), say("Allow"), usage("r"), complete(id)];
    const header = meta("kid", { source: { subagent: { other: "guardian" } } });
    const { path, otherPath } = family(turn("t"), [header, ...review("r1")], 2);
    const reader = new Reader(codex, path).read();
    appendFileSync(path, rollout(turn("u"), 20));
    appendFileSync(otherPath, rollout(review("r2"), 22));
    const one = ["Do it", "  response", "  subagent:approval-review", "    response"];
    expect(reader.read().outline()).toEqual([...one, ...one]);
    expect(codex.sources.discover(otherPath)).toEqual([{ source: path }]);
  });

  test("a compressed subagent is found through its activity event, and both forms of a file are one source", () => {
    const started = event("sub_agent_activity", { event_id: "c", kind: "started", agent_thread_id: "kid" });
    const child = [meta("kid", { source: spawned }), ...turn("k")];
    const { path, otherPath } = family(turn("t", call("c", "spawn_agent", {}), started, result("c", "{}")), child, 4);
    writeFileSync(`${otherPath}.zst`, toZstdFrame(Buffer.from(rollout(child, 4))));
    writeFileSync(`${path}.zst`, "");
    rmSync(otherPath);
    expect(new Reader(codex, path).import().outline().slice(2, 4)).toEqual(["  subagent:default", "    response"]);
    expect(codex.sources.discover(`${otherPath}.zst`)).toEqual([{ source: path }]);
  });

  test("a fork's copy is left out while the original exists, and kept once that is gone", () => {
    const fork = [meta("kid", { forked_from_id: "s" }), meta("s"), ...turn("t"), ...turn("own")];
    const { path, otherPath } = family(turn("t"), fork, 60);
    expect(new Reader(codex, otherPath).import().tokens("prompt")).toBe(100);
    rmSync(path);
    expect(new Reader(codex, otherPath).import().tokens("prompt")).toBe(200);
  });
});

test("a failure counts also where its event comes after the call's output", () => {
  const end = event("mcp_tool_call_end", { call_id: "a", invocation: { tool: "find" }, result: { Err: "down" } });
  const reader = imported(turn("t", call("a", "mcp__db__find", {}), result("a", "nothing"), end));
  expect(reader.named("mcp:find")).toMatchObject([{ status_code: "ERROR", status_message: "down" }]);
});

test("a turn with context and nothing typed is not named after the context", () => {
  const context = "# Files mentioned by the user:\n\n## a.png: /a.png";
  const reader = imported([...ask("t", `${context}\n\n## My request for Codex:\n`), say("Done"), complete("t")]);
  expect(reader.roots.map(({ name }) => name)).toEqual(["(no prompt recorded)"]);
  expect(Object.values(reader.named("response")[0]?.attributes ?? {})).toContain(context);
});
