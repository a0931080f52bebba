import { expect, test } from "vitest";
import { captureIn } from "../../support/capture.ts";
import { backdate, bash, ClaudeLog, launch } from "../../support/claude-log.ts";
import { sandbox } from "../../support/sandbox.ts";
import { durationOf, metadata, treeOf, turnsOf } from "../../support/traces.ts";

test("hooks add a tool's run time without the wait for permission, and the session's start and end", async () => {
  const box = sandbox();
  const log = new ClaudeLog().prompt("Go").reply([bash("a")]);
  log.clock.now += 3000;
  log.result("a").answer().save(box);
  await box.hook(log.payload(box, "SessionStart", { source: "startup" }));
  await box.hook(log.payload(box, "PostToolUse", { tool_use_id: "a", duration_ms: 222 }));
  await box.hook(log.payload(box, "SessionEnd", { reason: "logout" }));
  const [turn] = turnsOf(await captureIn(box).flush());
  expect(treeOf(turn.root, turn.spans)).toEqual(["session", "response", "shell", "response", "session.end"]);
  expect([durationOf(turn.tools[0]), metadata(turn.spans.at(-1)).reason]).toEqual([222, "logout"]);
  expect(turn.spans.at(-1).start_time).toBe(turn.root.end_time);
});

test("a Stop that comes after its turn was stored does not hold up the session's end", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Go").system("turn_duration");
  await captureIn(box).flush(log.save(box));
  await log.stop(box);
  await box.hook(log.payload(box, "SessionEnd"));
  expect((await captureIn(box).flush()).map(({ name }) => name)).toContain("session.end");
});

test("a background subagent is closed soon after its process has exited, not after a long silence", async () => {
  const box = sandbox();
  const log = new ClaudeLog({}).prompt("Go").reply([launch("a", "Task")]);
  const agent = log
    .agent("one")
    .user("Task")
    .reply([bash("b")]);
  log
    .result("a", "Launched", { toolUseResult: { isAsync: true, agentId: "one" } })
    .answer()
    .save(box);
  await box.hook(log.payload(box, "SessionEnd"));
  await captureIn(box).flush();
  backdate(agent.save(box), 60_000);
  const [turn] = turnsOf(await captureIn(box).flush());
  expect(turn.subagents.map((span) => metadata(span).outcome)).toEqual(["unfinished"]);
});

test("a payload with an impossibly long path holds up no other", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Go");
  await box.hook(log.payload(box, "Stop", { transcript_path: "/a".repeat(20_000) }));
  await log.stop(box);
  expect(turnsOf(await captureIn(box).flush())).toHaveLength(1);
});
