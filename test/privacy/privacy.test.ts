import { mkdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { listFiles } from "../../src/files/walk.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { conversation } from "../support/conversation.ts";
import { sandbox } from "../support/sandbox.ts";
import { KEY } from "../support/secrets.ts";
import { tokensOf, turnsOf } from "../support/traces.ts";
import { holders } from "./support.ts";

const prompts = async (box) => turnsOf(await box.spans()).map(({ prompt }) => prompt);

function inRepository(box, settings) {
  box.write("shop/.cai.env", settings);
  mkdirSync(join(box.home, "shop/src"), { recursive: true });
  return new ClaudeLog({ modern: true, cwd: join(box.home, "shop/src") });
}

/** Every way in which a turn could come back, the store's loss included. */
async function tryToRevive(box) {
  for (const args of [["flush"], ["import"], ["verify", "--repair"]]) await box.cai(args);
  rmSync(join(box.caiHome, "store.db"));
  await box.cai(["import"]);
}

test("after a flush no file holds a secret, the log holds no prompt, and every file is private", async () => {
  const box = sandbox({ TRACES_DEBUG: "1" });
  await new ClaudeLog().turn(`Parsnip ${KEY}`, KEY, KEY).prompt(`Running ${KEY}`).stop(box);
  for (const payload of conversation().nextTurn([KEY])) await box.hook(payload);
  await box.cai(["flush"]);
  expect(holders(box, KEY.slice(13, 30))).toEqual([]);
  expect(holders(box, "Parsnip")).toEqual([join(box.caiHome, "store.db")]);
  expect(listFiles(box.caiHome, "").filter((path) => statSync(path).mode & 0o077)).toEqual([]);
});

test("a shell's off switch keeps its session out for good, and no other", async () => {
  const box = sandbox();
  const off = { TRACES_ENABLED: "false" };
  const hidden = new ClaudeLog().turn("Parsnip");
  await new ClaudeLog().turn("Public").stop(box);
  await hidden.stop(box, off);
  await box.cai(["flush", "--background"], { env: off });
  expect(await prompts(box)).toEqual(["Public"]);

  const fork = new ClaudeLog();
  fork.records = hidden.records.map((record) => ({ ...record, sessionId: fork.session }));
  fork.save(box);
  await tryToRevive(box);
  expect([await prompts(box), holders(box, "Parsnip")]).toEqual([["Public"], []]);

  hidden.clock.now = Date.now();
  await hidden.turn("Resumed in another shell").stop(box);
  await box.cai(["flush"]);
  expect([await prompts(box), holders(box, "Parsnip")]).toEqual([["Public", "Resumed in another shell"], []]);
});

test("resuming a switched-off session at once does not reveal its last turn", async () => {
  const box = sandbox();
  const log = new ClaudeLog(undefined, undefined, { now: Date.now() - 100 }).turn("Parsnip");
  await log.stop(box, { TRACES_ENABLED: "0" });
  await box.hook(log.payload(box, "SessionStart", { source: "resume" }));
  expect(await box.spans()).toEqual([]);
});

test("a shell's metadata-only mode holds whichever shell flushes, and after a rebuild", async () => {
  const box = sandbox();
  await new ClaudeLog().turn("Parsnip", "Parsnip", "Parsnip").stop(box, { TRACES_METADATA_ONLY: "1" });
  await tryToRevive(box);
  expect([tokensOf(await box.spans()).completion, holders(box, "Parsnip")]).toEqual([80, []]);
});

test("a repository's off switch holds for its turns after the file is removed", async () => {
  const box = sandbox();
  await inRepository(box, Buffer.from("\uFEFFexport TRACES_ENABLED='false'\r\n", "utf16le")).turn("Parsnip").stop(box);
  await box.cai(["flush"]);
  rmSync(join(box.home, "shop/.cai.env"));
  await tryToRevive(box);
  expect(await prompts(box)).toEqual([]);
});

test("what a repository hid stays hidden in a rebuild after the file is removed", async () => {
  const box = sandbox();
  await inRepository(box, "TRACES_SKIP=prompt").turn("Parsnip").stop(box);
  await box.cai(["flush"]);
  rmSync(join(box.home, "shop/.cai.env"));
  await tryToRevive(box);
  expect(await prompts(box)).toEqual(["[redacted]"]);
});

test("a repository can add tags and hide more, and can neither reveal more nor redirect", async () => {
  const box = sandbox({ TRACES_SKIP: "command", TRACES_TAGS: "mine" });
  const settings =
    "TRACES_TAGS=shop\nTRACES_SKIP=output\nTRACES_REDACT=false\nPHOENIX_HOST=http://127.0.0.1:9\nTRACES_LOG=stolen";
  await inRepository(box, settings).turn(KEY, "Parsnip").stop(box);
  expect(await box.cai(["flush"])).toMatchObject({ code: 0, stdout: "Stored 4 new spans locally.\n" });
  const [{ root, prompt, tools }] = turnsOf(await box.spans());
  expect([prompt, root.attributes["tag.tags"]]).toEqual(["[redacted]", ["claude_code", "mine", "shop"]]);
  expect(tools[0].attributes).toMatchObject({
    "input.value": '{"command":"[redacted]"}',
    "output.value": "[redacted]",
  });
});

test("a repository's pattern that would backtrack for ever does not hang the flush", async () => {
  const box = sandbox();
  const prompt = `${"a".repeat(200)}!`;
  await inRepository(box, "TRACES_REDACT_PATTERNS=(a+)+$").turn(prompt).stop(box);
  expect(await prompts(box)).toEqual([prompt]);
});

test("a broken .cai.env makes its own turns wait, and no others", async () => {
  const box = sandbox();
  await inRepository(box, "TRACES_ENABLED false").turn("Waits").stop(box);
  await new ClaudeLog().turn("Other").stop(box);
  expect(await box.cai(["flush"])).toMatchObject({ code: 1, stderr: expect.stringContaining("shop/.cai.env, line 1") });
  expect(holders(box, "Waits")).toEqual([]);
  box.write("shop/.cai.env", "");
  expect((await prompts(box)).sort()).toEqual(["Other", "Waits"]);
});

test("a forgotten turn leaves no text behind, not even as its session's label", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Parsnip").turn("Kept");
  await log.stop(box);
  await box.cai(["flush"]);
  const [{ root }] = turnsOf(await box.spans());
  expect(await box.cai(["forget", root.context.trace_id.slice(0, 8)])).toMatchObject({ code: 0 });
  expect([...holders(box, "Parsnip"), ...holders(box, "parsnip")]).toEqual([]);
  await tryToRevive(box);
  expect(await prompts(box)).toEqual(["Kept"]);
});
