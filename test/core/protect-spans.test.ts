import { isDeepStrictEqual } from "node:util";
import { describe, expect, test } from "vitest";
import { adapterNamed } from "../../adapters/registry.ts";
import { loadSettings } from "../../src/config/settings.ts";
import { DEFAULT_POLICY, HIDE_FLAGS } from "../../src/core/privacy/policy.ts";
import { protectSpans } from "../../src/core/privacy/protect-spans.ts";
import { buildSpans } from "../../src/core/spans/build.ts";
import { buildCommandSpan } from "../../src/core/spans/user-command.ts";
import { readText } from "../../src/files/text.ts";
import { listFiles } from "../../src/files/walk.ts";
import { withIngestContext } from "../../src/ingest/context.ts";
import { findHistory } from "../../src/ingest/find-history.ts";
import { samplePath, scenariosIn } from "../support/samples.ts";
import { jsonLines, Sandbox } from "../support/sandbox.ts";
import { KEY } from "../support/secrets.ts";

const SKIPS = "prompt task text thinking command file_path tool_input tool_output stdout error_message summary";
const SETTINGS = [
  { metadataOnly: true },
  { images: false },
  { patterns: ["\\b[Tt]he\\b", "\\.(txt|py|md)\\b", "dev"] },
  ...HIDE_FLAGS.map((flag) => ({ hide: [flag] })),
  ...`${SKIPS} user_email cwd input_value output_value description`.split(" ").map((name) => ({ skip: [name] })),
  { metadataOnly: true, hide: ["OUTPUTS", "INPUT_TEXT"], skip: ["cwd"] },
];
const diagnostics = { skipped() {}, unknown() {} };

/** Every turn of every recording, as its adapter yields it. */
async function readRecordedTurns() {
  const box = new Sandbox();
  const turns = [];
  const read = (adapter, request) => {
    const defaults = { hooks: [], mode: "history", variables: box.env, diagnostics, storedTurns: () => [] };
    for (const reading of adapter.read({ ...defaults, now: Date.now() + 9e9, ...request }))
      turns.push(...reading.turns.map((turn) => ({ agent: adapter.id, turn })));
  };
  const paths = ["claude-code", "codex", "gemini", "copilot"].flatMap((agent) =>
    scenariosIn(agent).map((name) => samplePath(agent, name, agent === "claude-code" ? "projects" : "home")),
  );
  await withIngestContext(loadSettings({ env: { ...box.env, CAI_HOME: box.caiHome } }), true, async (context) => {
    for (const { agent, source } of findHistory(context, { paths })) read(adapterNamed(agent), { source });
  });
  for (const file of listFiles(samplePath("cursor"), "hooks.jsonl")) {
    const payloads = jsonLines(readText(file).replaceAll("\uFEFF", ""));
    const hooks = payloads.map((payload, id) => ({
      id: `${id}`,
      at: 1e12 + id * 1000,
      name: payload.hook_event_name,
      payload,
    }));
    read(adapterNamed("cursor"), { source: "hooks", hooks, mode: "live" });
  }
  box.dispose();
  return turns;
}

const recorded = await readRecordedTurns();
const store = (spans) => JSON.parse(JSON.stringify(spans));
const build = ({ agent, turn }, policy) => store(buildSpans(turn, { agent, policy }));
const unhidden = recorded.map((item) => build(item, DEFAULT_POLICY));

describe("protecting stored spans", () => {
  test("is checked on recordings of every agent", () => {
    const agents = new Set(recorded.map(({ agent }) => agent));
    expect([...agents]).toEqual(expect.arrayContaining(["claude_code", "codex", "gemini", "copilot", "cursor"]));
  });

  test.for(SETTINGS)("gives what ingest gives under %j, and then changes nothing more", (setting) => {
    const policy = { ...DEFAULT_POLICY, ...setting };
    for (const [turn, open] of unhidden.entries()) {
      const hidden = build(recorded[turn], policy);
      const { spans, changes } = protectSpans(open, policy);
      if (!isDeepStrictEqual(spans, hidden)) expect(spans).toEqual(hidden);
      const changed = spans.filter((span, index) => span !== open[index]);
      expect(changes.map(({ spanId }) => spanId)).toEqual(changed.map(({ context }) => context.span_id));
      expect(protectSpans(hidden, policy).changes).toEqual([]);
      if (setting.metadataOnly) expect(protectSpans(hidden, DEFAULT_POLICY).changes).toEqual([]);
    }
  });

  test.for(SETTINGS)("does the same for a command of `cai span` under %j", (setting) => {
    const policy = { ...DEFAULT_POLICY, ...setting };
    const turn = { key: "k", session: "s", startedAt: 0, cwd: "/home/dev" };
    const attachments = [{ type: "media", name: "a.png", mediaType: "image/png", base64: "AAAA" }];
    const run = { id: "1", traceId: "2", agent: "user", turn, start: 0, end: 1, name: "the tests", attachments };
    for (const [kind, parentId, exitCode] of [
      ["TOOL", "0", 1],
      ["LLM", null, 0],
      ["CHAIN", "0", 0],
    ]) {
      const command = { ...run, kind, parentId, exitCode, command: "cat a.txt", output: "the end" };
      const [open, hidden] = [DEFAULT_POLICY, policy].map((under) => store([buildCommandSpan(command, under)]));
      expect(protectSpans(open, policy).spans).toEqual(hidden);
    }
  });

  const turnWith = (prompt, input) => ({
    agent: "a",
    turn: {
      key: "k",
      session: "s",
      startedAt: 0,
      events: [
        { type: "turn_start", at: 0, prompt },
        { type: "tool_start", at: 1, key: "t", name: "Write", action: { kind: "other" }, input },
        { type: "turn_end", at: 2, outcome: "completed" },
      ],
    },
  });

  test("finds a secret that the turn's name had cut in two, and says what changed", () => {
    const item = turnWith(`${"word ".repeat(20)}${KEY}`, {});
    const { spans, changes } = protectSpans(build(item, { ...DEFAULT_POLICY, redact: false }), DEFAULT_POLICY);
    expect(spans).toEqual(build(item, DEFAULT_POLICY));
    expect(changes).toMatchObject([{ kind: "redacted", fields: ["session_label", "input.value", "name"] }]);
  });

  test("withholds an input that was cut, if it shows a skipped field", () => {
    const item = turnWith("Write it", { content: "Parsnip ".repeat(20_000) });
    const { spans } = protectSpans(build(item, DEFAULT_POLICY), { ...DEFAULT_POLICY, skip: ["content"] });
    expect(spans[0].attributes["input.value"]).toBe("[redacted]");
  });

  test("leaves none of Codex's commands when commands are skipped", () => {
    const item = recorded.filter(({ agent }) => agent === "codex");
    const inputs = (policy) =>
      item
        .flatMap((turn) => build(turn, policy))
        .flatMap(({ attributes }) =>
          Object.entries(attributes).flatMap(([name, value]) =>
            /^input\.value$|\.arguments$/.test(name) ? value : [],
          ),
        );
    const withCommand = (texts) => texts.filter((text) => /cmd\\?"?: ?\\?"(?!\[redacted)/.test(text));
    expect(withCommand(inputs(DEFAULT_POLICY)).length).toBeGreaterThan(5);
    expect(withCommand(inputs({ ...DEFAULT_POLICY, skip: ["command"] }))).toEqual([]);
  });
});
