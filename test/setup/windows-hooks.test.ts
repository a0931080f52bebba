import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { adapterNamed } from "../../adapters/registry.ts";
import { listBuffer } from "../../src/buffer/buffer.ts";
import { hookCommand, hookWords, runsOurHook } from "../../src/setup/hook-command.ts";
import { createLayout } from "../../src/setup/layout.ts";
import { Chat } from "../adapters/cursor/chat.ts";
import { asked, ended, said, writeTranscript } from "../adapters/cursor/transcripts.ts";
import { CAI, sandbox } from "../support/sandbox.ts";

/** An agent's integration as it behaves on Windows. */
function integrationOf(agent: string, version?: string, { box = sandbox(), variables = {}, windows = true } = {}) {
  const layout = createLayout(box.caiHome);
  const { integration, label } = adapterNamed(agent);
  const context = {
    ...{ label, version, windows, runsOurHook, variables: { HOME: box.home, ...variables } },
    hookCommand: (registration, shell) => hookCommand(layout, agent, registration, windows, shell),
    hookWords: (registration) => hookWords(layout, agent, registration),
    runsLegacyHook: () => false,
  };
  return {
    context,
    plan: async (text = "") => (await integration.plan({ path: "file", text }, context)).text,
    inspect: (text: string) => integration.inspect({ path: "file", text }, context),
    remove: async (text: string) => (await integration.remove({ path: "file", text }, context)).text,
  };
}

const handler = (text: string, event: string) => JSON.parse(text).hooks[event][0].hooks[0];

test.for([undefined, "2.1.70", "2.1.100", "2.1.353"])(
  "Claude Code %s gets a hook that works without PowerShell",
  async (version) => {
    const box = sandbox({}, "Zoë's $home");
    box.write(".cai/bin/package.json", "{}");
    symlinkSync(CAI, join(box.caiHome, "bin/cai.js"));
    const claude = integrationOf("claude_code", version, { box });
    const text = await claude.plan();
    const { command, args } = handler(text, "PostToolUse");
    expect(args !== undefined).toBe(version === "2.1.353");
    const result = await (args
      ? box.run(command, args, { input: "{}" })
      : box.run("bash", ["-c", command], { input: "{}" }));
    expect([result.code, result.stdout, listBuffer(join(box.caiHome, "buffer")).length]).toEqual([0, "{}\n", 1]);
    expect(await claude.plan(text)).toBe(text);
    expect(await claude.inspect(text)).toMatchObject({ faults: [], isForeign: false });
    expect(JSON.parse(await claude.remove(text))).toEqual({});
  },
);

test("the PowerShell command of the first release, which bash answers with exit 2, is found and replaced", async () => {
  const box = sandbox();
  const claude = integrationOf("claude_code", "2.1.70", { box });
  const command = claude.context.hookCommand({ event: "Stop", flush: true }, "powershell");
  expect((await box.run("bash", ["-c", command])).code).toBe(2);
  const old = JSON.stringify({ hooks: { Stop: [{ hooks: [{ type: "command", command, shell: "powershell" }] }] } });
  expect((await claude.inspect(old)).faults).toContainEqual(expect.stringMatching(/another shell.*Stop/));
  expect(await claude.plan(old)).not.toMatch(/&|powershell/);
});

test.each([
  ["cursor", "beforeSubmitPrompt"],
  ["claude_code", "UserPromptSubmit"],
])("where Cursor may run it, %s gets %s only if the user asks", async (agent, event) => {
  const box = sandbox();
  box.write(".cursor/argv.json", "{}");
  const asked = await integrationOf(agent, "2.1.353", { box, variables: { TRACES_PROMPT_HOOKS: "true" } }).plan();
  expect(asked).toContain(event);
  const safe = integrationOf(agent, "2.1.353", { box });
  expect((await safe.inspect(asked)).faults).toEqual([`a hook can block your prompts: ${event}`]);
  const text = await safe.plan(asked);
  expect(text).not.toContain(event);
  expect(await safe.inspect(text)).toMatchObject({ faults: [], notes: [expect.stringContaining("Git Bash")] });
});

test("without its prompt hook, Cursor's turns take their prompts from the transcript", async () => {
  const box = sandbox();
  const transcript_path = writeTranscript(
    box,
    "c",
    ["first", "second"].flatMap((word) => [asked(word), said(`${word} done`), ended()]),
  );
  const chat = new Chat("c", { transcript_path });
  for (const word of ["first", "second"]) {
    for (const payload of chat.newGeneration().answer(`${word} done`)) await box.hook(payload);
  }
  const roots = (await box.spans()).filter(({ parent_id }) => !parent_id);
  expect(roots.map(({ name }) => name)).toEqual(["first", "second"]);
});

test.each([true, false])(
  "Codex's SessionEnd gets three seconds, and a trusted entry changes only on Windows (%s)",
  async (windows) => {
    const codex = integrationOf("codex", undefined, { windows });
    const text = await codex.plan();
    expect([handler(text, "SessionEnd").timeout, handler(text, "Stop").timeout]).toEqual([3, undefined]);
    const released = text.replace(/,\s*"timeout": 3/, "");
    expect(await codex.plan(released)).toBe(windows ? text : released);
  },
);
