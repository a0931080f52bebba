import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { adapters, identifySender } from "../../adapters/registry.ts";
import { FileWatcher } from "../../src/capture/file-watcher.ts";
import { findStoreGaps } from "../../src/capture/verify.ts";
import { pathsIn } from "../../src/config/paths.ts";
import { loadSettings } from "../../src/config/settings.ts";
import type { JsonObject } from "../../src/core/json.ts";
import { withIngestContext } from "../../src/ingest/context.ts";
import { findHistory } from "../../src/ingest/find-history.ts";
import { findSourcesInFile } from "../../src/ingest/named-source.ts";
import { applyChanges } from "../../src/setup/change.ts";
import { emptyRecord } from "../../src/setup/install-record.ts";
import { inspectIntegration, planIntegration } from "../../src/setup/integration.ts";
import { createLayout } from "../../src/setup/layout.ts";
import { planAgentRemoval } from "../../src/setup/uninstall.ts";
import { install } from "../setup/support.ts";
import { captureIn } from "../support/capture.ts";
import { eventually, jsonLines, ROOT, type Sandbox, sandbox } from "../support/sandbox.ts";
import { parrot, parrotLog } from "./parrot.ts";

const LOG = ".parrot/chats.txt";
const HOUR_AGO = Date.now() - 3_600_000;
const FIRST: [string, number, string] = ["a", HOUR_AGO, "First"];
const SECOND: [string, number, string] = ["b", HOUR_AGO + 1000, "Second"];

const settingsIn = (box: Sandbox) => loadSettings({ env: { ...box.env, CAI_HOME: box.caiHome } });
const history = (box: Sandbox, ...paths: string[]) =>
  withIngestContext(settingsIn(box), true, async (context) =>
    findHistory(context, { paths, agent: paths.length > 0 ? undefined : parrot }),
  );

describe("an agent with one text file of many conversations, and a plugin", () => {
  beforeAll(() => void adapters.push(parrot));
  afterAll(() => void adapters.pop());

  test("an import finds each conversation, and later only the one that changed", async () => {
    const box = sandbox();
    const log = box.write(LOG, parrotLog(FIRST, SECOND));
    box.write(".parrot/notes.txt", "not a log");
    const spans = await captureIn(box).import(box.home);
    expect(spans.map(({ name, attributes }) => [name, attributes["agent.type"]])).toEqual([
      ["First", "parrot"],
      ["Second", "parrot"],
    ]);
    box.write(LOG, parrotLog(FIRST, SECOND, ["b", HOUR_AGO + 2000, "Third"]));
    expect(await history(box)).toMatchObject([
      { source: `${log}#a`, isUnchanged: true },
      { source: `${log}#b`, isUnchanged: false },
    ]);
    expect((await captureIn(box).import(log)).map(({ name }) => name)).toEqual(["First", "Second", "Third"]);
    const verified = await withIngestContext(settingsIn(box), true, (context) => findStoreGaps(context, []));
    expect(verified).toEqual({ transcripts: 2, gaps: [] });
  });

  test("a named file is known by its content, and is not blamed for not being JSON", () => {
    const box = sandbox();
    const copy = box.write("copy", parrotLog(FIRST));
    expect(findSourcesInFile(copy, undefined)).toEqual([{ adapter: parrot, source: `${copy}#a` }]);
    expect(() => findSourcesInFile(box.write(LOG, "text\n"), undefined)).toThrow("no known agent writes such records");
    expect(() => findSourcesInFile(box.write("s.jsonl", "text\n"), undefined)).toThrow("not start with JSON objects");
  });

  test("the watcher reports the conversation that changed, and no older one", async () => {
    const box = sandbox();
    const log = box.write(LOG, parrotLog(FIRST));
    const watcher = new FileWatcher(settingsIn(box), parrot, expect.unreachable);
    onTestFinished(() => watcher.stop());
    expect(await watcher.start()).toEqual([join(box.home, ".parrot")]);
    box.write(LOG, parrotLog(FIRST, ["b", Date.now(), "Second"]));
    await eventually(() => expect(watcher.take()).toEqual([{ adapter: parrot, source: `${log}#b` }]));
  });

  test("its plugin is installed, traces a turn, is inspected, and is removed without a trace", async () => {
    const box = sandbox();
    await install(box, ["--agent", "cursor"]);
    const [layout, record] = [createLayout(box.caiHome), emptyRecord()];
    const context = { paths: pathsIn(box.caiHome), layout, variables: box.env, record };
    const agent = { adapter: parrot, variables: box.env };
    const plugin = join(box.home, ".parrot/plugins/cai.js");
    const apply = (changes) => applyChanges(layout, record, changes, () => {});

    apply(await planIntegration(context, agent, undefined));
    expect(await planIntegration(context, agent, undefined)).toEqual([]);
    expect(await inspectIntegration(layout, agent, undefined)).toMatchObject({ path: plugin, workingHooks: 1 });

    // Copilot's payloads have the same two fields.
    const event = { session_id: "a", timestamp: 1, log: box.write("chats.txt", parrotLog(FIRST, SECOND)) };
    await box.run("node", ["-e", `require(${JSON.stringify(plugin)}).onIdle(${JSON.stringify(event)})`]);
    expect((await captureIn(box).flush()).map(({ name }) => name)).toEqual(["First"]);

    box.write(".parrot/plugins/cai.js", "// Mine now.\n");
    expect((await inspectIntegration(layout, agent, undefined)).faults).toEqual(["the plugin was changed"]);
    expect(await planAgentRemoval(context, [agent])).toEqual([]);
    const repair = await planIntegration(context, agent, undefined);
    apply(repair);
    expect(existsSync(repair[0]?.backup ?? "")).toBe(true);

    apply(await planAgentRemoval(context, [agent]));
    expect([existsSync(join(box.home, ".parrot")), record.hookFiles]).toEqual([false, {}]);
  });
});

describe("the sender of a payload", () => {
  const vague = { session_id: "s", timestamp: 1 };
  const likeClaude = { hook_event_name: "Stop", transcript_path: "/u/other/s.jsonl" };

  test.for<[JsonObject, string | undefined, string | undefined]>([
    [vague, undefined, "copilot"],
    [vague, "gemini", "gemini"],
    [vague, "no-such-agent", undefined],
    [likeClaude, undefined, "claude_code"],
    [likeClaude, "codex", "codex"],
    [{ ...likeClaude, transcript_path: "/u/.claude/projects/-w/s.jsonl" }, "cursor", "claude_code"],
    [{ ...likeClaude, transcript_path: "/u/.copilot/session-state/s/events.jsonl" }, "claude_code", "copilot"],
    [{ ...likeClaude, cursor_version: "3.7.19" }, "claude_code", "cursor"],
    [{}, undefined, undefined],
  ])("%j with --agent %s is %s", ([payload, named, sender]) => {
    expect(identifySender(payload, named)?.id).toBe(sender);
  });

  test("a flush for one agent leaves an event that is probably another's in the buffer", async () => {
    const box = sandbox();
    await box.hook(vague);
    await box.cai(["flush", "--agent", "gemini"]);
    const [status] = jsonLines((await box.cai(["status", "--json"])).stdout);
    expect(status).toMatchObject({ buffered: 1, last_event: { agent: "copilot" } });
  });
});

test("a JSON Lines source has the stamp that the first release stored: its files' total size and latest time", async () => {
  const box = sandbox();
  const line = `${JSON.stringify({ type: "user", message: {} })}\n`;
  const log = box.write("logs/s.jsonl", line);
  const subagent = box.write("logs/s/subagents/agent-1.jsonl", line);
  const stamp = `${2 * line.length}@${statSync(subagent).mtimeMs}`;
  expect(await history(box, join(box.home, "logs"))).toMatchObject([{ agent: "claude_code", source: log, stamp }]);
});

test("loading the adapters loads no code that edits a hooks file", async () => {
  const entry = "adapters/registry.ts";
  const options = { absWorkingDir: ROOT, entryPoints: [entry], packages: "external", platform: "node" } as const;
  const { metafile } = await build({ ...options, bundle: true, write: false, metafile: true, format: "esm" });
  const loaded = new Set([entry]);
  for (const file of loaded) {
    for (const { kind, path } of metafile.inputs[file]?.imports ?? []) if (kind !== "dynamic-import") loaded.add(path);
  }
  expect([...loaded].filter((file) => /hooks-file|jsonc/.test(file)).sort()).toEqual([
    "adapters/shared/hooks-file/format.ts",
    "adapters/shared/hooks-file/index.ts",
  ]);
});
