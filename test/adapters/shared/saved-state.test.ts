import { appendFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { claudeCode } from "../../../adapters/claude-code/index.ts";
import { restoreState } from "../../../adapters/claude-code/state.ts";
import { codex } from "../../../adapters/codex/index.ts";
import { ClaudeLog, launch } from "../../support/claude-log.ts";
import { sandbox } from "../../support/sandbox.ts";
import { ask, complete, meta, rollout, say, usage } from "../codex/records.ts";
import { Reader } from "./log/reader.ts";

const INVALID = "saved state that is not valid (the source is read again from its start)";

function readClaudeTurn() {
  const box = sandbox();
  const log = new ClaudeLog().prompt("First", { gitBranch: "main" }).reply([launch("a", "Look")]);
  log.agent("one", { toolUseId: "a" }).user("Look").answer("Found");
  log.result("a", "Found", { toolUseResult: { agentId: "one" } }).answer();
  const path = log.save(box);
  const addTurn = () => log.turn("Second").save(box);
  return {
    reader: new Reader(claudeCode, path).read(),
    addTurn,
    readAfresh: () => new Reader(claudeCode, path).read(),
  };
}

function readCodexTurn() {
  const turn = (id, prompt) => [...ask(id, prompt), say("Done"), usage(`r-${id}`), complete(id)];
  const lines = [meta("s"), ...turn("t1", "First")];
  const path = sandbox().write(".codex/sessions/2026/03/01/rollout-a-s.jsonl", rollout(lines));
  const addTurn = () => appendFileSync(path, rollout(turn("t2", "Second"), lines.length));
  return { reader: new Reader(codex, path).read(), addTurn, readAfresh: () => new Reader(codex, path).read() };
}

const COMMON_DAMAGE = [
  ["that is no object", () => "state"],
  ["that has only a version", () => ({ version: 1 })],
  ["of an unknown version", (state) => ({ ...state, version: 2 })],
  ["with a negative offset", (state) => ({ ...state, position: { ...state.position, offset: -1 } })],
  ["with a fractional offset", (state) => ({ ...state, position: { ...state.position, offset: 0.5 } })],
] as const;

const CLAUDE_DAMAGE = [
  ["with no durations", (state) => ({ ...state, durations: null })],
  ["whose last turn has no header", (state) => ({ ...state, last: {} })],
  ["whose subagent has no offset", (state) => ({ ...state, agents: { one: {} } })],
  ["whose end hook has no time", (state) => ({ ...state, ending: { name: "Stop" } })],
] as const;

const LOG_DAMAGE = [
  ["with no memory", (state) => ({ ...state, memory: null })],
  ["with an object in its memory", (state) => ({ ...state, memory: { model: {} } })],
  ["with a negative offset in its memory", (state) => ({ ...state, memory: { context: -1 } })],
  ["whose first prompt is no offset", (state) => ({ ...state, memory: { firstPrompt: "0" } })],
] as const;

describe.for([
  ["Claude Code", readClaudeTurn, CLAUDE_DAMAGE],
  ["a log agent", readCodexTurn, LOG_DAMAGE],
] as const)("%s", ([, readTurn, ownDamage]) => {
  test("resumes from valid state, with no diagnostic", () => {
    const { reader, addTurn } = readTurn();
    addTurn();
    const events = reader.read().readings.flatMap(({ turns }) => turns.flatMap((turn) => turn.events));
    expect(events.filter(({ type }) => type === "turn_start")).toHaveLength(1);
    expect(reader.roots.map(({ name }) => name)).toEqual(["First", "Second"]);
    expect(reader.diagnostics).toEqual([]);
  });

  test.for([...COMMON_DAMAGE, ...ownDamage])("reports state %s once, and loses and doubles nothing", ([, damage]) => {
    const { reader, addTurn, readAfresh } = readTurn();
    reader.state = damage(reader.state);
    addTurn();
    expect(reader.read().read().diagnostics).toEqual([INVALID]);
    expect(reader.roots.map(({ name }) => name)).toEqual(["First", "Second"]);
    expect(reader.spans).toEqual(readAfresh().spans);
  });
});

test("every field of the Claude Code state that release 0.1.0 saved is restored, but for folder, branch and user", () => {
  const turn = {
    key: "u1",
    session: "s",
    startedAt: 1,
    cwd: "/project",
    user: "dev@example.com",
    agentVersion: "2.1.353",
    git: { branch: "main" },
  };
  const state = {
    version: 1,
    position: { offset: 10, mark: "ab" },
    last: { turn, messageId: "msg", hookId: "p1", dequeued: 0 },
    agents: { one: { offset: 5, turn, thread: "u2/0" }, "acompact-1": { offset: 7 } },
    hooked: false,
    exited: true,
    logsStops: true,
    ending: { name: "Stop", at: 3.5, promptId: "p1", answer: "cd", blocking: true },
    opening: { at: 0.5, source: "startup", model: "claude-sonnet-4-6" },
    closing: { at: 4.5, reason: "logout" },
    openedAt: 0.5,
    durations: { toolu_1: 2.5 },
  };
  const diagnostics = { skipped: (reason) => expect.fail(reason), unknown: (what) => expect.fail(what) };
  // Saved state is not redacted, so these three are no longer kept.
  const kept = JSON.stringify(state, (name, value) => (["cwd", "git", "user"].includes(name) ? undefined : value));
  expect(restoreState({ source: "s.jsonl", state, diagnostics, variables: sandbox().env })).toEqual(JSON.parse(kept));
});
