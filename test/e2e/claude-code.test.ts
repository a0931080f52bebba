// Tools: phoenix-python claude
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { realClaude } from "../support/claude.ts";
import { sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { eventually, sandbox } from "../support/sandbox.ts";
import { expectWellFormed, metadata, tokensOf, treeOf, turnsOf } from "../support/traces.ts";

const bash = (command) => ({ name: "Bash", input: { command, description: "Run it" } });
const agent = (prompt, background) => ({
  name: "Agent",
  input: { prompt, description: "Help", subagent_type: "general-purpose", run_in_background: background },
});

const THREE_TURNS = {
  "List the files": [{ thought: "A listing will do.", calls: [bash("ls")] }, { text: "There is one file." }],
  "Write a note": [
    { calls: [{ name: "Write", input: { file_path: "note.txt", content: "Hello\n" } }] },
    { text: "The note is written." },
  ],
  "Run the checks": [{ calls: [bash("echo broken; exit 3"), bash("echo fine")] }, { text: "One check fails." }],
};

/** cai installed beside real Claude Code, sending to real Phoenix. No test here flushes by hand. */
async function installed(script) {
  const phoenix = await sharedPhoenix();
  const project = uniqueProject();
  const box = sandbox({ PHOENIX_HOST: undefined });
  const claude = await realClaude(box, script);
  const install = await box.cai([
    "install",
    "--yes",
    "--agent",
    "claude_code",
    "--phoenix",
    phoenix.url,
    "--project",
    project,
  ]);
  expect(install).toMatchObject({ code: 0 });
  const arrived = (count, check = (_turns) => {}) =>
    eventually(async () => {
      const spans = await phoenix.spans(project);
      const turns = turnsOf(spans);
      expect(turns).toHaveLength(count);
      expectWellFormed(spans);
      expect(tokensOf(spans)).toMatchObject(sentTokens(claude.answered));
      check(turns);
      return turns;
    });
  return { box, claude, arrived, sessions: () => phoenix.sessions(project) };
}

function sentTokens(calls) {
  const sum = (name) => calls.reduce((total, { usage }) => total + usage[name], 0);
  const [cacheRead, cacheWrite] = [sum("cache_read_input_tokens"), sum("cache_creation_input_tokens")];
  return {
    prompt: sum("input_tokens") + cacheRead + cacheWrite,
    completion: sum("output_tokens"),
    cacheRead,
    cacheWrite,
  };
}

function steps({ root, spans }) {
  return treeOf(root, spans).filter((name) => !String(name).startsWith("session"));
}

async function expectThreeTurns({ claude, arrived, sessions }) {
  const turns = await arrived(3);
  expect(turns.map(({ prompt, answer }) => [prompt, answer])).toEqual(
    Object.entries(THREE_TURNS).map(([prompt, replies]) => [prompt, replies[1].text]),
  );
  expect(turns.map(steps)).toEqual([
    ["response", "thinking", "shell", "response"],
    ["response", "edit:note.txt", "response"],
    ["response", "shell", "shell", "response"],
  ]);
  expect(turns[2].tools.map((span) => span.status_code).sort()).toEqual(["ERROR", "OK"]);
  for (const turn of turns) {
    expect(tokensOf(turn.spans)).toMatchObject(
      sentTokens(claude.answered.filter(({ prompt }) => prompt === turn.prompt)),
    );
  }
  expect((await sessions()).map(({ traces }) => traces.length)).toEqual([3]);
}

test("three turns in print mode arrive as one session, and flushing again adds nothing", async () => {
  const setup = await installed(THREE_TURNS);
  for (const [index, prompt] of Object.keys(THREE_TURNS).entries()) {
    expect(await setup.claude.run(prompt, index > 0 ? ["--continue"] : [])).toMatchObject({ code: 0 });
  }
  await expectThreeTurns(setup);
  await eventually(() => expect(setup.box.processes()).toEqual([]));
  expect((await setup.box.cai(["flush"])).stdout).toBe("Nothing new.\n");
  expect(await setup.box.cai(["verify"])).toMatchObject({ code: 0 });
});

test("each interactive turn arrives before the next is typed, although the transcript lags", async () => {
  const setup = await installed({
    ...THREE_TURNS,
    "Wait a while": [{ text: "Waiting now.", calls: [bash("node -e 'setTimeout(() => {}, 60000)'")] }],
  });
  const terminal = await setup.claude.interactive();
  for (const [index, [prompt, replies]] of Object.entries(THREE_TURNS).entries()) {
    await terminal.type(prompt);
    await terminal.waitFor(replies[1].text);
    await setup.arrived(index + 1);
  }
  await expectThreeTurns(setup);

  await terminal.type("Wait a while");
  await terminal.waitFor("setTimeout");
  await terminal.press("Escape");
  const turns = await setup.arrived(4);
  expect([turns[3].outcome, turns[3].tools[0].status_code]).toEqual(["interrupted", "ERROR"]);
});

test("a background subagent that outlives its turn joins that turn", async () => {
  const { claude, arrived } = await installed({
    "Audit it later": [{ calls: [agent("Count the files", true)] }, { text: "The audit runs." }],
    "Count the files": [{ delayMs: 3000, calls: [bash("ls")] }, { text: "One file." }],
    "<task-notification>": [{ text: "The audit is done." }],
  });
  const terminal = await claude.interactive();
  await terminal.type("Audit it later");
  await terminal.waitFor("The audit is done.");
  const [launch, notice] = await arrived(2);
  expect(steps(launch)).toEqual([
    "response",
    ["subagent:general-purpose", ["response", "shell", "response"]],
    "response",
  ]);
  expect([launch.answer, launch.subagents[0].attributes["output.value"]]).toEqual(["The audit runs.", "One file."]);
  expect([metadata(notice.root).origin, notice.answer]).toEqual(["agent", "The audit is done."]);
});

test("nested subagents nest, and a fork's copied history counts once", async () => {
  const { claude, arrived, sessions } = await installed({
    "Delegate the work": [{ calls: [agent("Outer job", false)] }, { text: "Delegated." }],
    "Outer job": [{ calls: [agent("Inner job", false)] }, { text: "Outer is done." }],
    "Inner job": [{ calls: [bash("ls")] }, { text: "Inner is done." }],
    "Try another way": [{ text: "Another way." }],
  });
  await claude.run("Delegate the work");
  await claude.run("Try another way", ["--continue", "--fork-session"]);
  const [original, fork] = await arrived(2);
  const inner = ["subagent:general-purpose", ["response", "shell", "response"]];
  expect(steps(original)).toEqual([
    "response",
    ["subagent:general-purpose", ["response", inner, "response"]],
    "response",
  ]);
  expect(steps(fork)).toEqual(["response"]);
  expect((await sessions()).map(({ traces }) => traces.length)).toEqual([1, 1]);
});

test("when a slow Stop hook of another tool blocks, the root holds the real final answer", async () => {
  const { box, claude, arrived } = await installed({
    "Finish up": [{ text: "Done, I think." }, { text: "Really done." }],
  });
  const settings = claude.settings();
  const gate = '[ -e gate ] && exit 0; touch gate; sleep 3; echo "Check again" >&2; exit 2';
  settings.hooks.Stop.push({ hooks: [{ type: "command", command: gate }] });
  writeFileSync(join(box.home, ".claude/settings.json"), JSON.stringify(settings));
  await claude.run("Finish up");
  const [turn] = await arrived(1);
  expect([turn.answer, turn.responses.length]).toEqual(["Really done.", 2]);
});
