// Tools: phoenix-python
import { join } from "node:path";
import { expect, test } from "vitest";
import { CLAUDE_SETTINGS, CURSOR_HOOKS, install, read, snapshot } from "../../setup/support.ts";
import { sharedPhoenix, uniqueProject } from "../../support/phoenix.ts";
import { CAI, eventually, type Sandbox, sandbox, toJsonLines } from "../../support/sandbox.ts";

async function terminal(box: Sandbox, command: string) {
  const tmux = (...args: string[]) => box.run("tmux", ["-S", join(box.root, "tmux"), "-u", ...args]);
  const screen = async () => (await tmux("capture-pane", "-p")).stdout;
  const script = `node "$0" ${command}; echo "exit $?"; read -r _`;
  await tmux("new-session", "-d", "-x", "80", "-y", "70", "sh", "-c", script, CAI);
  return async (awaited: string, ...keys: string[]) => {
    await eventually(async () => expect(await screen()).toContain(awaited));
    await tmux("send-keys", ...keys);
    return screen();
  };
}

function writeHistory(box: Sandbox): void {
  const common = {
    sessionId: crypto.randomUUID(),
    timestamp: "2026-01-01T00:00:00Z",
    isSidechain: false,
    version: "2.1.353",
  };
  const prompt = {
    ...common,
    type: "user",
    uuid: crypto.randomUUID(),
    parentUuid: null,
    message: { role: "user", content: "an old turn" },
  };
  box.write(`.claude/projects/work/${common.sessionId}.jsonl`, toJsonLines([prompt]));
}

test("the wizard starts on the agents found, hides the key, and imports history only when told to", async () => {
  const box = sandbox();
  const [phoenix, project] = [await sharedPhoenix(), uniqueProject()];
  writeHistory(box);
  await install(box, ["--phoenix", phoenix.url, "--project", project]);
  expect(await phoenix.spans(project)).toEqual([]);
  expect(await phoenix.spans(`${project}-demo`)).toEqual([]);

  box.write(CURSOR_HOOKS, "{}");
  const at = await terminal(box, "install");
  await at("Which agents", "Enter");
  await at("Where should traces go?", "Enter");
  await at(phoenix.url, "Enter");
  await at("API key", "hush-key", "Enter");
  await at("Project name", "Enter");
  await at("Add a skill", "Enter");
  await at("Import past sessions", "y");
  const screen = await at("exit 0");
  expect(screen).toContain("Claude Code, Cursor");
  expect(screen).not.toContain("hush-key");
  expect(read(box, ".cai/config.env")).toContain("PHOENIX_API_KEY=hush-key");
  expect(read(box, CURSOR_HOOKS)).toContain("cai-hook");
  expect((await phoenix.spans(project)).map(({ name }) => name)).toContain("an old turn");
});

test("unticking an agent removes its hooks, and Ctrl-C changes nothing", async () => {
  const box = sandbox();
  box.write(CLAUDE_SETTINGS, "{}");
  await install(box);
  const before = snapshot(box.home);
  const at = await terminal(box, 'install; echo "cancelled $?"; node "$0" install --phoenix none --project p');
  await at("Which agents", "Space", "Enter");
  await at("Where should traces go?", "C-c");
  await at("cancelled 1");
  expect(snapshot(box.home)).toEqual(before);
  await at("◼ Claude Code", "Space", "Enter");
  await at("exit 0");
  expect(read(box, CLAUDE_SETTINGS)).toBe("{}");
});
