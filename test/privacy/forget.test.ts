import { copyFileSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { claudeCode } from "../../adapters/claude-code/index.ts";
import { loadSettings } from "../../src/config/settings.ts";
import { withIngestContext } from "../../src/ingest/context.ts";
import { ingestSource } from "../../src/ingest/ingest-source.ts";
import { PolicyFinder } from "../../src/ingest/turn-policy.ts";
import { openStore } from "../../src/store/open.ts";
import { pruneDelivered } from "../../src/store/retention.ts";
import { captureIn } from "../support/capture.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { conversation } from "../support/conversation.ts";
import { listen } from "../support/network.ts";
import { CAI, sandbox } from "../support/sandbox.ts";
import { turnsOf } from "../support/traces.ts";
import { holders } from "./holders.ts";
import { recordingPhoenix } from "./recording-phoenix.ts";

async function sent(log = new ClaudeLog().turn("Parsnip", "Parsnip", "Parsnip")) {
  const server = await recordingPhoenix();
  const box = sandbox({ PHOENIX_HOST: server.url });
  expect(await box.cai(["import", log.save(box)])).toMatchObject({ code: 0 });
  const ids = turnsOf(server.spans).map(({ root }) => root.context.trace_id);
  return { server, box, log, ids };
}

test("a forget that meets a full disk fails, and a second one finishes", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Parsnip", "Parsnip", "Parsnip");
  const others = Array.from({ length: 90 }, () => new ClaudeLog().turn("Other", "x".repeat(3000)).save(box));
  await box.cai(["import", log.save(box), ...others]);
  // The limit on a file's size stands in for the disk. It lets the rows be deleted, and stops the rewrite of the file.
  const limited = ["-c", 'ulimit -f 800; exec node "$@"', "sh", CAI, "forget", log.session];
  const { code, stdout } = await box.run("sh", limited);
  expect([code === 0, stdout, (await box.cai(["traces", "Parsnip"])).stdout]).toEqual([false, "", ""]);
  expect(holders(box, "Parsnip")).not.toEqual([]);
  expect(await box.cai(["forget", log.session.slice(0, 8)])).toMatchObject({ code: 0 });
  expect(holders(box, "Parsnip")).toEqual([]);
});

test("a turn is deleted where it was sent, whichever server is named now", async () => {
  const { server, box, log } = await sent();
  const other = await recordingPhoenix();
  expect(await box.cai(["forget", log.session], { env: { PHOENIX_HOST: other.url } })).toMatchObject({
    code: 0,
    stdout: `Removed session ${log.session} (1 turn) from the store and from ${server.url}.\n`,
  });
  expect(server.spans).toEqual([]);
});

test("a server that refuses is named, no success is claimed for it, and a second forget finishes", async () => {
  const { server, box, ids } = await sent(new ClaudeLog().turn("Parsnip").turn("Kept"));
  server.isDown = true;
  for (const stdout of [/^Removed turn \w+ from the store\.\n/, /^Nothing of turn \w+ is stored/]) {
    expect(await box.cai(["forget", ids[0].slice(0, 8)])).toEqual({
      code: 1,
      stdout: expect.stringMatching(stdout),
      stderr: expect.stringContaining(`2 turns: the old copy may still be at ${server.url}`),
    });
  }
  server.isDown = false;
  expect(await box.cai(["forget", ids[0].slice(0, 8)])).toMatchObject({ code: 0, stderr: "" });
  expect(turnsOf(server.spans).map(({ root }) => [root.name, root.attributes.session_label])).toEqual([
    ["Kept", "[forgotten]"],
  ]);
  expect(holders(box, "Parsnip")).toEqual([]);
});

test("pruned turns are deleted at the server, and the label that they keep is named", async () => {
  const { server, box, ids } = await sent(new ClaudeLog().turn("Parsnip").turn("Second"));
  const store = openStore(join(box.caiHome, "store.db"));
  expect(pruneDelivered(store, 1, Date.now() + 2 * 86_400_000)).toBe(2);
  store.close();
  expect((await box.cai(["scrub", "--dry-run"])).stderr).toContain("2 older turns");
  expect(await box.cai(["forget", ids[0]])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("session_label of 1 of the session's turns"),
  });
  expect(await box.cai(["forget", ids[1]])).toMatchObject({ code: 0 });
  expect(server.spans).toEqual([]);
});

test("a server that is gone for good can be given up", async () => {
  const { server, box, log } = await sent();
  server.stop();
  const local = { env: { PHOENIX_HOST: "none" } };
  expect(await box.cai(["forget", log.session], local)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`--give-up ${server.url}`),
  });
  expect(await box.cai(["forget", "--give-up", "http://127.0.0.1:1"], local)).toMatchObject({ code: 1 });
  expect(await box.cai(["forget", "--give-up", `${server.url}/`], local)).toMatchObject({ code: 0 });
  expect(await box.cai(["forget", log.session], local)).toMatchObject({ code: 0 });
});

test("a machine that never stored the session deletes it in Phoenix, or says that none was asked", async () => {
  const { server, log } = await sent();
  const laptop = sandbox();
  expect((await laptop.cai(["forget", "--session", log.session])).stderr).toContain("PHOENIX_HOST is none");
  const env = { PHOENIX_HOST: server.url };
  server.isDown = true;
  expect(await laptop.cai(["forget", "--session", log.session], { env })).toMatchObject({ code: 1 });
  server.isDown = false;
  expect(await sandbox().cai(["forget", log.session], { env })).toMatchObject({
    code: 0,
    stdout: `Removed session ${log.session} from ${server.url}.\n`,
  });
  expect(server.spans).toEqual([]);
});

test("an OTLP endpoint is named as keeping its copy, and later flushes succeed", async () => {
  const endpoint = createServer((request, response) => {
    request.resume().on("end", () => response.writeHead(request.method === "POST" ? 200 : 404).end());
  });
  const url = `http://127.0.0.1:${await listen(endpoint)}`;
  onTestFinished(() => void endpoint.close());
  const box = sandbox({ PHOENIX_HOST: url, TRACES_PROTOCOL: "otlp" });
  const log = new ClaudeLog().turn("Parsnip");
  await box.cai(["import", log.save(box)]);
  expect(await box.cai(["forget", log.session])).toEqual({
    code: 1,
    stdout: `Removed session ${log.session} (1 turn) from the store.\n`,
    stderr: expect.stringContaining(`the old copy stays at ${url}`),
  });
  await new ClaudeLog().turn("Later").stop(box);
  expect(await box.cai(["flush"])).toMatchObject({ code: 0, stderr: "" });
  const unknown = await box.cai(["forget", "--session", "never-stored"]);
  expect(unknown.stdout + unknown.stderr).toContain(`${url} cannot be searched`);
});

test("a fork loses the label that it took from a forgotten session, and a session with the same prompt keeps its own", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Parsnip");
  const fork = new ClaudeLog(undefined, undefined, log.clock);
  fork.records = log.records.map((record) => ({ ...record, sessionId: fork.session }));
  const twin = new ClaudeLog(undefined, undefined, log.clock);
  await captureIn(box).import(log.save(box));
  await captureIn(box).import(fork.turn("Forked").save(box), twin.turn("Parsnip").turn("Twin").save(box));
  await box.cai(["forget", log.session]);
  const labels = turnsOf(await box.spans()).map(({ root }) => [root.name, root.attributes.session_label]);
  expect(labels).toEqual([
    ["Forked", "[forgotten]"],
    ["Parsnip", "Parsnip"],
    ["Twin", "Parsnip"],
  ]);
});

test.for(["session", "turn"])("forgetting a running %s deletes its raw hook events, and no others", async (kind) => {
  const box = sandbox();
  const [prompt, tool, ...rest] = conversation("running-chat").nextTurn(["Parsnip"]);
  const [other] = conversation().nextTurn();
  for (const payload of [prompt, tool, { ...other, prompt: 'cai forget "running-chat"' }]) await box.hook(payload);
  await box.hook('{"conversation_id":"running-chat","prompt":"Parsnip');
  const [{ context }] = await captureIn(box).flush(undefined, true);
  expect(holders(box, "Parsnip").map((path) => path.split("/")[0])).toEqual(["buffer", "set-aside", "store.db"]);
  expect(await box.cai(["forget", kind === "turn" ? context.trace_id : "running-chat"])).toMatchObject({ code: 0 });
  expect([holders(box, "Parsnip"), readdirSync(join(box.caiHome, "buffer")).length]).toEqual([[], 1]);
  for (const payload of rest) await box.hook(payload);
  await box.cai(["flush"]);
  expect(await box.spans()).toEqual([]);
});

test("a copy of a damaged store that holds the turn is named until it is deleted", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Parsnip");
  await box.cai(["import", log.save(box)]);
  const copy = join(box.caiHome, "store.db.damaged-2026-03-01");
  copyFileSync(join(box.caiHome, "store.db"), copy);
  expect(await box.cai(["forget", log.session])).toMatchObject({ code: 1, stderr: expect.stringContaining(copy) });
  rmSync(copy);
  expect(await box.cai(["forget", log.session])).toMatchObject({ code: 0 });
});

test("a session that is forgotten in the middle of its import stays out", async () => {
  const box = sandbox();
  const log = new ClaudeLog();
  for (let turn = 0; turn < 250; turn++) log.turn(`Parsnip ${turn}`);
  const settings = loadSettings({ env: { ...box.env, CAI_HOME: box.caiHome } });
  const results = [];
  await withIngestContext(settings, false, async (context) => {
    context.onSpans = async () => void results.push(await box.cai(["forget", log.session]));
    const request = { adapter: claudeCode, source: log.save(box), hooks: [], mode: "history" };
    await ingestSource(context, { ...request, policies: new PolicyFinder(context) });
  });
  expect(results).toMatchObject([{ code: 0, stdout: expect.stringMatching(/\((\d\d?|100) turns?\)/) }]);
  expect([await box.spans(), holders(box, "Parsnip")]).toEqual([[], []]);
});
