// Tools: claude-2.1.100
import { expect, test } from "vitest";
import { CLAUDE_SETTINGS, editJson, install, read, untilTraced } from "../../setup/support.ts";
import { realClaude } from "../../support/claude.ts";
import { sandbox } from "../../support/sandbox.ts";

test("on real Claude Code 2.1.100 the hooks run, and doctor repairs the unknown event that would stop them all", async () => {
  const box = sandbox({}, "Zoë's home");
  const script = { "first prompt": [{ text: "One." }], "second prompt": [{ text: "Two." }] };
  const claude = await realClaude(box, script, "claude-2.1.100");
  const theirs = { hooks: [{ type: "command", command: 'echo ran >> "$HOME/their-hook"' }] };
  box.write(CLAUDE_SETTINGS, JSON.stringify({ hooks: { Stop: [theirs] } }));
  box.write("their-hook", "");
  await install(box);
  expect(claude.settings().hooks).not.toHaveProperty("Interrupt");

  editJson(box, CLAUDE_SETTINGS, ({ hooks }) => Object.assign(hooks, { Interrupt: hooks.SessionEnd }));
  expect((await claude.run("first prompt")).stdout).toContain("One.");
  expect(read(box, "their-hook")).toBe("");

  expect((await box.cai(["doctor", "--fix"])).stdout).toMatch(/Fixed: .*2\.1\.100.*Interrupt/);
  expect((await claude.run("second prompt")).stdout).toContain("Two.");
  expect(read(box, "their-hook")).toBe("ran\n");
  await untilTraced(box, "second prompt");
});
