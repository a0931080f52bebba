import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { importHistory } from "../../src/capture/import/import.ts";
import { createPrivacyGate } from "../../src/capture/privacy-gate.ts";
import { sendQueued } from "../../src/capture/send-queued.ts";
import { loadSettings } from "../../src/config/settings.ts";
import { withIngestContext } from "../../src/ingest/context.ts";
import { saveAnnotation } from "../../src/store/annotations.ts";
import { cleanUpStore } from "../../src/store/clean-up.ts";
import { Exclusions } from "../../src/store/exclusions.ts";
import { MIGRATIONS } from "../../src/store/migrations/index.ts";
import { openStore } from "../../src/store/open.ts";
import { findTraceRecord } from "../../src/store/spans.ts";
import { FakePhoenix } from "../release/fake-phoenix.ts";
import { install, uninstall } from "../setup/support.ts";
import { captureIn } from "../support/capture.ts";
import { bash, ClaudeLog } from "../support/claude-log.ts";
import { conversation } from "../support/conversation.ts";
import { samplePath } from "../support/samples.ts";
import { sandbox } from "../support/sandbox.ts";
import { holders, rootsOf } from "./support.ts";

const withContext = (box, work, env = {}) =>
  withIngestContext(loadSettings({ env: { ...box.env, CAI_HOME: box.caiHome, ...env } }), false, work);
const labels = (spans) => rootsOf(spans).map(({ attributes }) => attributes.session_label);

async function startPhoenix() {
  const phoenix = await new FakePhoenix().start();
  onTestFinished(() => phoenix.stop());
  return phoenix;
}

/** One queued turn in `~/shop` that looked into `~/client`, with a signal and a note that quote it. */
async function queueTurn(env = {}) {
  const box = sandbox();
  for (const folder of ["shop", "client"]) mkdirSync(join(box.home, folder));
  const log = new ClaudeLog({ modern: true, cwd: join(box.home, "shop") });
  log
    .prompt("Parsnip")
    .reply([bash("a", "ls ../client Parsnip")])
    .result("a", "Parsnip", {}, true)
    .answer("Parsnip")
    .save(box);
  const [root] = rootsOf(await captureIn(box, env).import());
  const phoenix = await startPhoenix();
  const send = () => withContext(box, sendQueued, { PHOENIX_HOST: phoenix.url });
  return { box, log, phoenix, send, traceId: root.context.trace_id };
}

const PLACES = [".cai/config.env", "shop/.cai.env", "client/.cai.env"];
const HIDING = ["TRACES_METADATA_ONLY=true", "TRACES_REDACT_PATTERNS=Pars\\w+"];

test.for(PLACES.flatMap((place) => HIDING.map((line) => [line, place])))(
  "%s in %s applies to queued spans and signals, and to the store",
  async ([line, place]) => {
    const { box, phoenix, send } = await queueTurn();
    box.write(place, line);
    expect(await send()).toMatchObject({ delivered: 4 });
    expect(phoenix.annotations).toHaveLength(1);
    expect(JSON.stringify([phoenix.spans, phoenix.annotations])).not.toContain("Parsnip");
    expect(holders(box, "Parsnip")).toEqual([]);
  },
);

test.for(PLACES)("switched off in %s, a queued turn waits, even with its folder hidden", async (place) => {
  const { box, phoenix, send } = await queueTurn({ TRACES_SKIP: "cwd,tool_input" });
  box.write(place, "TRACES_ENABLED=false");
  await send();
  expect([phoenix.spans, phoenix.annotations]).toEqual([[], []]);
  rmSync(join(box.home, place));
  expect(await send()).toMatchObject({ delivered: 4 });
});

test("a dry run shows the queue as it would leave, and status says that it waits", async () => {
  const { box, phoenix } = await queueTurn();
  const env = { PHOENIX_HOST: phoenix.url };
  box.write(".cai/config.env", "TRACES_METADATA_ONLY=true");
  const spans = await box.spans(["flush"], { env });
  expect([spans.length, JSON.stringify(spans).includes("Parsnip")]).toEqual([4, false]);
  expect(holders(box, "Parsnip")).not.toEqual([]);

  box.write(".cai/config.env", "TRACES_ENABLED=false");
  const dryRun = await box.cai(["flush", "--dry-run"], { env });
  expect(dryRun).toMatchObject({ code: 0, stdout: "", stderr: expect.stringContaining("1 queued turn") });
  expect((await box.cai(["status"], { env })).stdout).toMatch(/Waiting +1 queued turn, while tracing is switched off/);
});

test("a process that is already running follows config.env, and a broken .cai.env holds its turn", async () => {
  const { box, phoenix } = await queueTurn();
  const work = async (context) => {
    box.write("client/.cai.env", "TRACES_ENABLED");
    await sendQueued(context);
    expect([phoenix.spans, [...context.problems]]).toEqual([[], [expect.stringContaining("client/.cai.env, line 1")]]);
    box.write("client/.cai.env", "");
    box.write(".cai/config.env", "TRACES_METADATA_ONLY=true");
    await sendQueued(context);
  };
  await withContext(box, work, { PHOENIX_HOST: phoenix.url });
  expect(rootsOf(phoenix.spans).map(({ name }) => name)).toEqual(["[redacted]"]);
});

test("annotations of a delivered turn follow the settings, and its spans are left where they are", async () => {
  const { box, phoenix, send } = await queueTurn();
  await send();
  const note = { kind: "HUMAN", name: "review", label: null, score: null, note: "About Parsnip" };
  await withContext(box, async ({ store }) => saveAnnotation(store, 1, note));
  box.write(".cai/config.env", "TRACES_ENABLED=false");
  await send();
  expect(phoenix.annotations).toHaveLength(1);
  box.write(".cai/config.env", "TRACES_REDACT_PATTERNS=Parsnip");
  expect((await send()).failure).toBeUndefined();
  expect([phoenix.spans.length, phoenix.annotations[1].result.explanation]).toEqual([4, "About [redacted]"]);
});

test("a turn whose policy has not changed is not read again", async () => {
  const { box, traceId } = await queueTurn();
  await withContext(box, async (context) => {
    const turn = { trace: findTraceRecord(context.store, traceId), url: "", readSpans: expect.unreachable };
    expect(createPrivacyGate(context)(turn)).toBe("send");
  });
});

test.for(["TRACES_ENABLED=false", "TRACES_SKIP=prompt"])(
  "after %s for its first turn, a session's queued turns lose that label",
  async (line) => {
    const { box, log, phoenix, send } = await queueTurn();
    log.turn("Second").save(box);
    await captureIn(box).import();
    box.write("client/.cai.env", line);
    await send();
    expect(rootsOf(phoenix.spans).find(({ name }) => name === "Second").attributes.session_label).toBe("[redacted]");
  },
);

test("a shell that resumes a session switched off does not hold its earlier turns for ever", async () => {
  const { box, log, send } = await queueTurn();
  log.clock.now = Date.now();
  await log.turn("Private").stop(box, { TRACES_ENABLED: "false" });
  await captureIn(box).flush();
  expect([await send(), holders(box, "Private")]).toMatchObject([{ delivered: 4 }, []]);
});

test("a session that is forgotten after its turns were built is not stored", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Parsnip").turn("Parsnip");
  const paths = [log.save(box), new ClaudeLog().turn("Kept").save(box)];
  const totals = await withContext(box, (context) => {
    const { commit } = context.writer;
    context.writer.commit = (batch) => {
      if (batch.source === paths[0])
        new Exclusions(context.settings.paths.exclusions, true).excludeSession(log.session);
      return commit(batch);
    };
    return importHistory(context, { paths, signal: new AbortController().signal, onProgress() {}, async output() {} });
  });
  expect([totals.turns, holders(box, "Parsnip")]).toEqual([1, []]);
});

test.for(["codex", "gemini", "copilot"])("%s: a first prompt that was kept out is no label", async (agent) => {
  const home = samplePath(agent, "multi-turn-resume", "home");
  const [first] = rootsOf(await captureIn(sandbox()).import(home));
  const box = sandbox();
  const turn = { traceId: first.context.trace_id };
  new Exclusions(join(box.caiHome, "exclusions.jsonl"), true).excludeTrace(turn);
  const spans = await captureIn(box).import(home);
  expect(labels(spans).length).toBeGreaterThan(0);
  expect(labels(spans)).not.toContain(first.name);
});

test("cursor: the first prompt of an imported chat is no label once it is kept out", async () => {
  const box = sandbox();
  box.write("client/.cai.env", "TRACES_ENABLED=false");
  const said = (role, text) => `${JSON.stringify({ role, message: { content: [{ type: "text", text }] } })}\n`;
  const turn = (prompt) => said("user", `<user_query>\n${prompt}\n</user_query>`) + said("assistant", "Done.");
  const chat = box.write(
    ".cursor/projects/p/agent-transcripts/c/c.jsonl",
    turn("Parsnip in ~/client/a.ts") + turn("Second"),
  );
  expect(labels(await captureIn(box).import(chat))).toEqual(["Second"]);
});

test.for(["TRACES_SKIP=cwd,user_email", "TRACES_REDACT_PATTERNS=pars.ip"])(
  "with %s, no file holds the folder or the email address",
  async (line) => {
    const box = sandbox();
    box.write(".cai/config.env", line);
    box.write(".claude.json", JSON.stringify({ oauthAccount: { emailAddress: "parsnip@example.com" } }));
    const cwd = join(box.home, "parsnip");
    mkdirSync(cwd);
    new ClaudeLog({ modern: true, cwd }).turn("One").turn("Two").prompt("Running").save(box);
    const own = { workspace_roots: [cwd], user_email: "parsnip@example.com" };
    for (const payload of conversation().nextTurn()) await box.hook({ ...payload, ...own });
    expect(rootsOf(await captureIn(box).import())).toHaveLength(4);
    expect(holders(box, "parsnip")).toEqual([]);
  },
);

test("migrating the first release's store removes the folder and address that it kept", () => {
  const box = sandbox();
  const path = join(box.caiHome, "store.db");
  const old = openStore(path, MIGRATIONS.slice(0, 1));
  const kept = { key: "k", session: "s", startedAt: 1 };
  const turn = { ...kept, cwd: "/parsnip", user: "parsnip@example.com", git: { branch: "parsnip" } };
  const state = (header) => ({
    version: 1,
    last: { turn: header },
    agents: { a: { offset: 1, turn: header }, b: { offset: 2 } },
  });
  old.run(
    "INSERT INTO sources (agent, source, state) VALUES ('claude_code', 'a.jsonl', ?)",
    JSON.stringify(state(turn)),
  );
  for (const [id, raw, shown] of [
    [1, "/parsnip", "[redacted]"],
    [2, "/shop", "/shop"],
  ]) {
    old.run("INSERT INTO traces VALUES (?1, ?1, 'r', 'claude_code', 's', 'p', ?2, 1, 2, 3)", id, raw);
    const columns =
      "trace, agent, started_at, origin, outcome, tool_calls, tool_errors, model_calls, inexact_calls, cwd";
    old.run(
      `INSERT INTO turns (${columns}) VALUES (?, 'claude_code', 1, 'user', 'completed', 0, 0, 0, 0, ?)`,
      id,
      shown,
    );
  }
  old.close();
  const store = openStore(path);
  expect(store.all("SELECT cwd FROM traces ORDER BY id").map(({ cwd }) => cwd)).toEqual(["[redacted]", "/shop"]);
  expect(JSON.parse(store.get("SELECT state FROM sources").state)).toEqual(state(kept));
  cleanUpStore(store);
  store.close();
  expect(holders(box, "parsnip")).toEqual([]);
});

test("uninstalling stores a turn that was still buffered, and leaves no unredacted event", async () => {
  const box = sandbox();
  await install(box, ["--agent", "cursor", "--phoenix", "none"]);
  const secret = "DB_PASSWORD=Parsnip77value";
  for (const payload of [...conversation().nextTurn([secret]).slice(0, 2), `{"unusable": "${secret}"}`])
    await box.hook(payload);
  expect((await uninstall(box)).stdout).toContain("delete the unredacted hook events");
  expect(holders(box, "Parsnip77value")).toEqual([]);
  expect(rootsOf(await box.spans()).map(({ name }) => name)).toEqual(["Question 1"]);
});

test("uninstalling says so when it must leave events that it could not store", async () => {
  const box = sandbox();
  box.write(".cai/config.env", "TRACES_ENABLED");
  await box.hook(conversation().nextTurn()[0]);
  expect((await uninstall(box)).stdout.replace(/\s+/g, " ")).toContain("leaves 1 unredacted hook event");
  expect(holders(box, "Question 1")).toHaveLength(1);
});

test("on moving from none to a server, local turns are counted and sent only when asked for", async () => {
  const box = sandbox({ PHOENIX_HOST: undefined });
  const phoenix = await startPhoenix();
  const names = () => rootsOf(phoenix.spans).map(({ name }) => name);
  box.write(".cai/config.env", "PHOENIX_HOST=none");
  const log = new ClaudeLog().turn("Stored");
  await captureIn(box).import(log.save(box));
  await log.turn("Buffered").stop(box);
  const { stdout } = await install(box, ["--agent", "claude_code", "--phoenix", phoenix.url, "--no-import"]);
  expect(stdout).toContain("Keeping 2 local turns on this machine");
  await log.turn("Later").stop(box);
  await box.cai(["flush"]);
  expect([names(), JSON.stringify(phoenix.spans).includes("Stored")]).toEqual([["Later"], false]);
  await install(box, ["--send-stored"]);
  expect(names().sort()).toEqual(["Buffered", "Later", "Stored"]);
});
