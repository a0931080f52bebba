// Tools: phoenix-python codex gemini copilot
import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { describe, expect, test } from "vitest";
import { type LogAgent, RECIPES, realAgent } from "../support/agents.ts";
import { sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { CAI, eventually, type Sandbox, SH_HOOK, sandbox } from "../support/sandbox.ts";
import { type Script, USAGE } from "../support/scripted-model.ts";
import { expectWellFormed, metadata, stableIds, tokensOf, treeOf, turnsOf } from "../support/traces.ts";

const AGENTS: LogAgent[] = ["codex", "gemini", "copilot"];
const RESUME = { codex: ["resume", "--last"], gemini: ["--resume", "latest"], copilot: ["--continue"] };
const BLOCK_ONCE = `[ -e ~/blocked ] && echo {} || { touch ~/blocked; sleep 2; echo '{"decision":"block","reason":"Check again"}'; }`;

/** A real agent with cai installed for it. Nothing but the agent's own hooks ever starts a flush. */
async function traced(agent: LogAgent, script: Script, prepare?: (box: Sandbox) => void) {
  const box = sandbox({ PHOENIX_HOST: undefined });
  const [phoenix, project] = [await sharedPhoenix(), uniqueProject()];
  const real = await realAgent(box, agent, script);
  prepare?.(box);
  const installed = await box.cai([
    "install",
    "--yes",
    "--agent",
    agent,
    "--phoenix",
    phoenix.url,
    "--project",
    project,
  ]);
  expect(installed.code, installed.stdout + installed.stderr).toBe(0);
  const turns = (count: number) =>
    eventually(async () => {
      const spans = await phoenix.spans(project);
      expect(turnsOf(spans)).toHaveLength(count);
      expect(
        turnsOf(spans)
          .at(-1)
          ?.spans.map(({ name }) => name),
      ).toContain("session.end");
      expectWellFormed(spans);
      return turnsOf(spans);
    });
  return { box, ...real, installed, turns };
}

/** Does what Codex's own dialog does when the user agrees: stores the hash that Codex gives for each hook. */
async function trustCodexHooks(box: Sandbox): Promise<void> {
  const server = box.start(join(box.bin, "codex"), ["app-server"]);
  const send = (message: object) => server.stdin.write(`${JSON.stringify(message)}\n`);
  send({ id: 1, method: "initialize", params: { clientInfo: { name: "test", version: "1" } } });
  for await (const line of createInterface({ input: server.stdout })) {
    const { id, result } = JSON.parse(line);
    if (id === 1) send({ id: 2, method: "hooks/list", params: { cwds: [box.home] } });
    if (id !== 2) continue;
    for (const { key, currentHash } of result.data[0].hooks) {
      appendFileSync(join(box.home, ".codex/config.toml"), `[hooks.state."${key}"]\ntrusted_hash = "${currentHash}"\n`);
    }
    server.stdin.end();
  }
}

function steps({ root, spans }) {
  return treeOf(root, spans).filter((name) => name !== "session" && name !== "session.end");
}

describe.for(AGENTS)("real %s", (agent) => {
  const { shell } = RECIPES[agent];

  test("a turn with tools, and a resumed one that ends in an API error, reach Phoenix", async () => {
    const { box, run, turns } = await traced(agent, {
      "Read the notes": [
        { thought: "Begin with cat", calls: [shell("cat README.md"), shell("exit 3")] },
        { text: "Read." },
      ],
      "Now fail": [{ calls: [shell("true")] }, { status: 400 }],
    });
    if (agent === "codex") await trustCodexHooks(box);
    expect(await run("Read the notes")).toMatchObject({ code: 0, stdout: expect.stringContaining("Read.") });
    await turns(1);
    expect((await run("Now fail", RESUME[agent])).code).not.toBe(0);

    const [first, second] = await turns(2);
    expect([first.prompt, first.answer, first.outcome]).toEqual(["Read the notes", "Read.", "completed"]);
    expect(steps(first)).toEqual(["response", "thinking", "shell", "shell", "response"]);
    expect(first.tools.map(({ status_code }) => status_code)).toEqual(["OK", "ERROR"]);
    expect(first.tools[0].attributes["output.value"]).toContain("A project.");
    expect(tokensOf(first.spans)).toMatchObject({
      prompt: 2 * USAGE.input,
      cacheRead: 2 * USAGE.cached,
      completion: 2 * USAGE.output,
      reasoning: 2 * USAGE.reasoning,
    });
    expect(metadata(first.responses[0]).cost).toBeGreaterThan(0);
    expect([second.outcome, steps(second)]).toEqual([
      agent === "gemini" ? "unfinished" : "error",
      ["response", "shell"],
    ]);
    expect(second.root.attributes).toMatchObject({
      "agent.type": agent,
      "session.id": first.root.attributes["session.id"],
    });

    const importer = sandbox();
    const imported = await importer.spans(["import", "--agent", agent, join(box.home, `.${agent}`)]);
    expect(stableIds(turnsOf(imported)[0].spans)).toEqual(stableIds(first.spans));
  });

  test("cai watch traces it with no hooks", async () => {
    const box = sandbox();
    const { run } = await realAgent(box, agent, { "List files": [{ calls: [shell("ls")] }, { text: "One file." }] });
    const watch = box.start(process.execPath, [CAI, "watch"]);
    let shown = "";
    watch.stdout.on("data", (chunk) => {
      shown += chunk;
    });
    await new Promise((resolve) => watch.stderr.once("data", resolve));
    await run("List files");
    await eventually(() => expect(shown).toContain("List files"));
    const [turn] = turnsOf(await box.spans());
    expect([turn.answer, steps(turn)]).toEqual(["One file.", ["response", "shell", "response"]]);
  });
});

test("Codex runs no hook until the user trusts it, and install and doctor say so", async () => {
  const { box, run, installed } = await traced("codex", { Hello: [{ text: "Hi." }] });
  expect(installed.stdout + installed.stderr).toContain("/hooks");
  expect(readFileSync(join(box.home, ".codex/config.toml"), "utf8")).not.toContain("trusted_hash");
  await run("Hello");
  expect(await box.spans()).toEqual([]);
  expect((await box.cai(["doctor"])).stdout).toContain("not trusted");
  await trustCodexHooks(box);
  expect((await box.cai(["doctor"])).stdout).not.toContain("not trusted");
});

test("Codex's scripts, subagents and a slow stop hook that blocks make one turn with the real answer", async () => {
  const team = (name: string, input: Record<string, unknown>) => ({
    calls: [{ name, namespace: "collaboration", input }],
  });
  const script: Script = {
    "Get help": [
      team("spawn_agent", { task_name: "aide", message: "Aide's task", fork_turns: "all" }),
      team("wait_agent", {}),
      { text: "Early." },
    ],
    "Aide's task": [
      { calls: [{ name: "exec", input: 'text(await tools.exec_command({cmd: "exit 4"}))' }] },
      { text: "It failed." },
    ],
    "Check again": [{ text: "Final." }],
  };
  const { box, run, turns } = await traced("codex", script, (box) => {
    box.write(
      ".codex/hooks.json",
      JSON.stringify({ hooks: { Stop: [{ hooks: [{ type: "command", command: BLOCK_ONCE }] }] } }),
    );
  });
  await trustCodexHooks(box);
  await run("Get help", ["-m", "gpt-6.3-astra"]);
  const [turn] = await turns(1);
  expect(steps(turn)).toEqual([
    "response",
    ["subagent:default", ["response", "tool:exec", "shell", "response"]],
    ...["response", "tool:wait_agent", "response", "response"],
  ]);
  expect([turn.answer, turn.tools.find(({ name }) => name === "shell").status_message]).toEqual([
    "Final.",
    "Exit code 4",
  ]);
});

test("Copilot running a project's Claude Code hooks gives the turn once, as Copilot's", async () => {
  const { shell } = RECIPES.copilot;
  const { box, run, turns } = await traced("copilot", {
    "List files": [{ calls: [shell("ls")] }, { text: "One file." }],
  });
  const hooks = [{ hooks: [{ type: "command", command: `tee -a ~/seen | '${SH_HOOK}' --agent claude_code` }] }];
  const events = ["SessionStart", "UserPromptSubmit", "PostToolUse", "Stop", "SessionEnd"];
  box.write(
    "project/.claude/settings.json",
    JSON.stringify({ hooks: Object.fromEntries(events.map((event) => [event, hooks])) }),
  );
  await run("List files", ["--trust-folder"]);
  expect(readFileSync(join(box.home, "seen"), "utf8")).toContain('"hook_event_name":"Stop"');
  await turns(1);
  expect(await box.cai(["flush"])).toMatchObject({ code: 0, stderr: "" });
  const [turn] = await turns(1);
  expect(treeOf(turn.root, turn.spans)).toEqual(["session", "response", "shell", "response", "session.end"]);
  expect(new Set(turn.spans.map(({ attributes }) => attributes["agent.type"]))).toEqual(new Set(["copilot"]));
});

test("Copilot's background subagent joins its turn, whose stop a hook blocked", async () => {
  const input = {
    name: "aide",
    description: "Help",
    agent_type: "general-purpose",
    mode: "background",
    prompt: "Aide's task",
  };
  const script: Script = {
    "Get help": [{ calls: [{ name: "task", input }] }, { text: "Early." }],
    "Aide's task": [{ delayMs: 4000, calls: [RECIPES.copilot.shell("true")] }, { text: "Helped." }],
    "Check again": [{ text: "Final." }, { text: "The aide is done." }],
  };
  const { run, turns } = await traced("copilot", script, (box) => {
    const hooks = { agentStop: [{ type: "command", bash: BLOCK_ONCE }] };
    box.write(".copilot/hooks/own.json", JSON.stringify({ version: 1, hooks }));
  });
  await run("Get help");
  const [first, second] = await turns(2);
  expect(steps(first)).toEqual([
    "response",
    ["subagent:general-purpose", ["response", "shell", "response"]],
    "response",
    "response",
  ]);
  expect([first.answer, first.subagents[0].attributes["output.value"]]).toEqual(["Final.", "Helped."]);
  expect([second.root.name, second.answer, second.responses.length]).toEqual([
    "Background task finished",
    "The aide is done.",
    1,
  ]);
});
