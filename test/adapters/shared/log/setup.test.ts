import { expect, test } from "vitest";
import { hooksFormat as codex } from "../../../../adapters/codex/setup.ts";
import { hooksFormat as copilot } from "../../../../adapters/copilot/setup.ts";
import { hooksFormat as gemini } from "../../../../adapters/gemini/setup.ts";
import { identifySender } from "../../../../adapters/registry.ts";
import type { JsonObject } from "../../../../src/core/json.ts";
import { sandbox } from "../../../support/sandbox.ts";

const ended = { hook_event_name: "SessionEnd", session_id: "s", cwd: "/w", reason: "other" };
const timestamp = "2026-03-01T09:00:00.000Z";

test.for<[string, JsonObject]>([
  ["codex", { ...ended, transcript_path: "C:\\u\\.codex\\sessions\\rollout-1-s.jsonl" }],
  ["gemini", { ...ended, timestamp, transcript_path: "/u/.gemini/tmp/w/chats/session-1-s.jsonl" }],
  ["gemini", { hook_event_name: "AfterAgent", session_id: "s", timestamp, transcript_path: "" }],
  ["copilot", { sessionId: "s", timestamp: 1, cwd: "/w", reason: "complete" }],
  ["copilot", { ...ended, timestamp }],
  ["copilot", { ...ended, timestamp, transcript_path: "/u/.copilot/session-state/s/events.jsonl" }],
  ["claude_code", { ...ended, transcript_path: "/u/.claude/projects/-w/s.jsonl" }],
])("%s is known as the sender of %j", ([agent, payload]) => {
  expect(identifySender(payload, undefined)?.id).toBe(agent);
});

const FORMATS = { codex, copilot, gemini };

function problems(agent: keyof typeof FORMATS, settings: JsonObject, files: Record<string, string> = {}): string[] {
  const box = sandbox();
  for (const [path, text] of Object.entries(files)) box.write(path, text);
  return (FORMATS[agent].findProblems?.(settings, { HOME: box.home }) ?? []).map(({ problem }) => problem);
}

test("Codex's hooks are a problem until each of ours is trusted and enabled", () => {
  const [theirs, ours] = ["lint", "/u/.cai/bin/cai-hook"].map((command) => ({ hooks: [{ command }] }));
  const settings = { hooks: { Stop: [theirs, ours], SessionEnd: [ours] } };
  const trust = (place: string) => `[hooks.state."/u/.codex/hooks.json:${place}"]\r\ntrusted_hash = "sha256:0"\r\n`;
  const given = (toml: string) => problems("codex", settings, { ".codex/config.toml": toml });
  const all = trust("stop:1:0") + trust("session_end:0:0");
  expect(given(trust("stop:0:0"))).toEqual([expect.stringContaining(": Stop, SessionEnd.")]);
  expect(given(`${all}enabled = false\n`)).toEqual([expect.stringContaining(": SessionEnd.")]);
  expect(given(`${all}[features]\nhooks = false\n`)).toEqual([expect.stringContaining("switched off")]);
  expect(given(all)).toEqual([]);
});

test("Gemini's and Copilot's own off switches are problems", () => {
  expect(problems("gemini", { hooksConfig: { enabled: false, disabled: ["cai"] } })).toHaveLength(2);
  expect(problems("gemini", { hooksConfig: { disabled: ["lint"] } })).toEqual([]);
  expect(problems("copilot", {}, { ".copilot/settings.json": '{ "disableAllHooks": true }' })).toHaveLength(1);
  expect(problems("copilot", {}, { ".copilot/settings.json": '  // "disableAllHooks": true' })).toEqual([]);
});
