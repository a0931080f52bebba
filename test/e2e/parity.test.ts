// Tools: phoenix-python claude codex gemini copilot
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { Chat } from "../adapters/cursor/chat.ts";
import { type LogAgent, RECIPES, realAgent } from "../support/agents.ts";
import { realClaude } from "../support/claude.ts";
import { sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { eventually, type Sandbox, sandbox } from "../support/sandbox.ts";
import type { Script, ScriptedCall } from "../support/scripted-model.ts";
import { expectWellFormed, turnsOf } from "../support/traces.ts";

const PROMPT = "Write a note and run the check";
const THOUGHT = "The note comes first";
const CHECK = "grep -q goodbye note.txt || exit 3";
const ANSWER = "The note is written, and the check fails.";

/** The same task in each agent's own tools. */
function scriptOf(create: ScriptedCall, check: ScriptedCall): Script {
  return { [PROMPT]: [{ thought: THOUGHT, calls: [create] }, { calls: [check] }, { text: ANSWER }] };
}

/** Each sets an agent up in the sandbox and returns what runs the task. */
const AGENTS: Record<string, (box: Sandbox) => Promise<() => Promise<unknown>>> = {
  codex: (box) => logAgent(box, "codex", ["--dangerously-bypass-hook-trust"]),
  gemini: (box) => logAgent(box, "gemini"),
  copilot: (box) => logAgent(box, "copilot"),
  async claude_code(box) {
    const create = { name: "Write", input: { file_path: `${box.home}/project/note.txt`, content: "hello\n" } };
    const { run } = await realClaude(box, scriptOf(create, { name: "Bash", input: { command: CHECK } }));
    return () => run(PROMPT);
  },
  // Cursor cannot run here, so its payloads are composed.
  cursor: async (box) => async () => {
    const chat = new Chat(randomUUID());
    const file = { file_path: "/srv/app/note.txt" };
    const payloads = [
      chat.event("sessionStart"),
      chat.prompt(PROMPT),
      chat.event("afterAgentThought", { text: THOUGHT, duration_ms: 1 }),
      chat.event("afterFileEdit", { ...file, edits: [{ old_string: "", new_string: "hello\n" }] }),
      chat.tool("Write", { ...file, content: "hello\n" }),
      ...chat.shell(CHECK, "", 3),
      ...chat.answer(ANSWER),
    ];
    for (const payload of payloads) {
      // A step starts its duration before its event, so each event must come later than that after the one before.
      await sleep(30);
      await box.hook(payload);
    }
    await box.hook(chat.end(), ["--flush"]);
  },
};

async function logAgent(box: Sandbox, agent: LogAgent, args: string[] = []) {
  const { create, shell } = RECIPES[agent];
  const { run } = await realAgent(box, agent, scriptOf(create(`${box.home}/project/note.txt`, "hello"), shell(CHECK)));
  return () => run(PROMPT, args);
}

test("the same task gives the same span tree from all five agents, in one project", async () => {
  const [phoenix, project] = [await sharedPhoenix(), uniqueProject()];
  for (const [agent, prepare] of Object.entries(AGENTS)) {
    const box = sandbox({ PHOENIX_HOST: undefined });
    const run = await prepare(box);
    const flags = ["--yes", "--agent", agent, "--phoenix", phoenix.url, "--project", project];
    expect(await box.cai(["install", ...flags])).toMatchObject({ code: 0 });
    await run();
  }
  const spans = await eventually(async () => {
    const held = await phoenix.spans(project);
    expect(held.filter(({ name }) => name === "session.end")).toHaveLength(5);
    expectWellFormed(held);
    return held;
  });

  const tree = [
    `${PROMPT} AGENT OK`,
    "session CHAIN OK",
    "response LLM OK",
    "thinking CHAIN OK",
    "edit:note.txt TOOL OK",
    "response LLM OK",
    "shell TOOL ERROR",
    "response LLM OK",
    "session.end CHAIN OK",
  ];
  // Cursor reports its model calls as one, at the end.
  const cursorTree = tree.filter((line, index) => !line.startsWith("response") || index === tree.lastIndexOf(line));
  const turns = turnsOf(spans);
  expect(turns.map(({ root }) => root.attributes["agent.type"])).toEqual(Object.keys(AGENTS));
  for (const turn of turns) {
    const agent = turn.root.attributes["agent.type"];
    const lines = turn.spans.map((span) => `${span.name} ${span.span_kind} ${span.status_code}`);
    expect(lines, agent).toEqual(agent === "cursor" ? cursorTree : tree);
    expect(new Set(turn.spans.map(({ parent_id }) => parent_id)), agent).toEqual(
      new Set([null, turn.root.context.span_id]),
    );
    expect([turn.prompt, turn.answer, turn.outcome], agent).toEqual([PROMPT, ANSWER, "completed"]);
  }
});
