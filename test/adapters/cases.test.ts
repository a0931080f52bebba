import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CASES, copyCase, importFacts } from "../support/cases.ts";
import { sandbox } from "../support/sandbox.ts";

// The cases in these lists are expected to fail. Take a case off its list when it passes.
const CLAUDE_STILL_WRONG = [];

const CODEX_STILL_WRONG = [
  "codex-compressed",
  "codex-failed-without-error",
  "codex-fast-tier",
  "codex-guardian-review",
  "codex-ide-context-prompt",
  "codex-imported-chats",
  "codex-long-command-exit",
  "codex-mcp-error",
  "codex-old-durations",
  "codex-polled-command",
  "codex-script-edits",
  "codex-subagent-follow-up",
  "codex-subagent-replay",
];

const COPILOT_STILL_WRONG = [
  "copilot-autopilot-end",
  "copilot-default-model",
  "copilot-old-autopilot-nudge",
  "copilot-old-steering",
  "copilot-session-store",
  "copilot-shutdown-tokens",
  "copilot-system-reminder",
];

const CURSOR_STILL_WRONG: string[] = [];

const GEMINI_STILL_WRONG = [
  "gemini-cancel-at-approval",
  "gemini-cancel-before-prompt",
  "gemini-json-chat",
  "gemini-rewritten-replies",
];

const STILL_WRONG: string[] = [
  CLAUDE_STILL_WRONG,
  CODEX_STILL_WRONG,
  COPILOT_STILL_WRONG,
  CURSOR_STILL_WRONG,
  GEMINI_STILL_WRONG,
].flat();

for (const name of readdirSync(CASES).filter((entry) => entry !== "README.md")) {
  test(name, { fails: STILL_WRONG.includes(name) }, async () => {
    const { about, right } = JSON.parse(readFileSync(join(CASES, name, "expected.json"), "utf8"));
    const box = sandbox();
    copyCase(box, name);
    const facts = await importFacts(box);
    // A cost may be off by 1%.
    if (Math.abs(facts.cost - right.cost) <= right.cost / 100) facts.cost = right.cost;
    expect(Object.fromEntries(Object.keys(right).map((key) => [key, facts[key]])), about).toEqual(right);
  });
}
