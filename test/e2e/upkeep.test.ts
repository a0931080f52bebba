// Tools: phoenix-python
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../src/store/open.ts";
import { bash, ClaudeLog, call, say } from "../support/claude-log.ts";
import { sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { FaultProxy } from "../support/proxy.ts";
import { CAI, eventually, jsonLines, sandbox } from "../support/sandbox.ts";
import { expectWellFormed, treeOf, turnsOf } from "../support/traces.ts";

async function connected(env = {}) {
  const phoenix = await sharedPhoenix();
  const project = uniqueProject();
  const box = sandbox({ PHOENIX_HOST: phoenix.url, PHOENIX_PROJECT: project, ...env });
  const spans = () => phoenix.spans(project);
  const prompts = async () => turnsOf(await spans()).map(({ prompt }) => prompt);
  const lose = async (span) =>
    expect((await phoenix.request(`/v1/traces/${span.context.trace_id}`, "DELETE")).ok).toBe(true);
  const inStore = (sql) => {
    const store = openStore(join(box.caiHome, "store.db"));
    const rows = store.all(sql);
    store.close();
    return rows;
  };
  return { phoenix, box, spans, prompts, lose, inStore };
}

test("the debug log follows an event from the hook to Phoenix's confirmation", async () => {
  const { box, spans } = await connected({ TRACES_DEBUG: "1" });
  await new ClaudeLog().turn("One").stop(box);
  await box.cai(["flush"]);
  const traceId = (await spans())[0].context.trace_id;
  expect(readFileSync(join(box.caiHome, "cai.log"), "utf8")).toMatch(
    new RegExp(`hook .*claude_code Stop.*${traceId}.*stored 4 spans.*sen.*${traceId}.*confirm`, "is"),
  );
});

test("values that Phoenix would accept and then drop arrive", async () => {
  const { box, spans } = await connected();
  const log = new ClaudeLog()
    .prompt("a\0b\ud800")
    .reply([call("a", "x\ud800", { "k\0": 1e30 })])
    .result("a", "\udc00\0", {}, true)
    .answer("\0");
  expect(await box.cai(["import", log.save(box)])).toMatchObject({ code: 0 });
  expect(await spans()).toHaveLength(4);
});

test("a repository's project takes its turns", async () => {
  const { phoenix, box, prompts } = await connected();
  const project = `${uniqueProject()} Café & co`;
  box.write("shop/.cai.env", `PHOENIX_PROJECT="${project}"`);
  await box.cai(["import", new ClaudeLog({ modern: true, cwd: join(box.home, "shop") }).turn("One").save(box)]);
  expect([await prompts(), (await phoenix.spans(project)).length]).toEqual([[], 4]);
});

test("verify lists what the store and Phoenix lack, and --repair fills it", async () => {
  const { box, spans, prompts, lose, inStore } = await connected();
  new ClaudeLog().turn("One").turn("Two").turn("Three").save(box);
  await box.cai(["import"]);
  expect(await box.cai(["verify"])).toMatchObject({ code: 0 });
  const [first, second] = turnsOf(await spans()).map(({ root }) => root);
  await Promise.all([first, second].map(lose));
  inStore(`DELETE FROM traces WHERE trace_id = '${first.context.trace_id}'`);

  const { code, stdout } = await box.cai(["verify", "--json"]);
  const gaps = jsonLines(stdout).map((gap) => [gap.trace_id, gap.missing_from, gap.span_ids.length]);
  expect([code, gaps]).toEqual([
    1,
    [
      [first.context.trace_id, "store", 4],
      [second.context.trace_id, "phoenix", 4],
    ],
  ]);
  expect(await prompts()).toEqual(["Three"]);
  expect(await box.cai(["verify", "--repair"])).toMatchObject({ code: 0 });
  expect(await prompts()).toEqual(["One", "Two", "Three"]);
});

test("--repair fills a Phoenix that has never seen the project", async () => {
  const { box, prompts, inStore } = await connected();
  await box.cai(["import", new ClaudeLog().turn("One").save(box)], { env: { PHOENIX_HOST: "none" } });
  inStore("DELETE FROM outbox");
  expect(await box.cai(["verify", "--repair"])).toMatchObject({ code: 0 });
  expect(await prompts()).toEqual(["One"]);
});

test("a forgotten session leaves Phoenix, even if that was down, and neither it nor its later turns come back", async () => {
  const { phoenix, box, prompts } = await connected();
  const proxy = await new FaultProxy(phoenix.url).open();
  onTestFinished(() => proxy.close());
  box.env.PHOENIX_HOST = proxy.url;
  const log = new ClaudeLog().turn("One");
  await box.cai(["import", log.save(box), new ClaudeLog().turn("Kept").save(box)]);
  proxy.close();
  expect(await box.cai(["forget", log.session])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("next flush"),
  });
  expect((await box.cai(["status"])).stdout).toMatch(/To delete +1 turn: the old copy may still be at/);
  await proxy.open();
  await log.turn("Two").stop(box);
  for (const args of [["flush"], ["import"], ["verify", "--repair"]])
    expect(await box.cai(args)).toMatchObject({ code: 0 });
  expect(await prompts()).toEqual(["Kept"]);
});

test("old delivered turns are pruned and never sent again, and undelivered ones are kept", async () => {
  const { box, spans, prompts, lose, inStore } = await connected();
  const log = new ClaudeLog().turn("Delivered");
  await box.cai(["import", log.save(box)]);
  const local = { env: { PHOENIX_HOST: "none" } };
  await box.cai(["import", log.turn("Queued").save(box)], local);
  inStore("UPDATE traces SET stored_at = stored_at - 91 * 86400000");
  await box.cai(["flush"], local);
  expect(inStore("SELECT prompt FROM turns").map(({ prompt }) => prompt)).toEqual(["Queued"]);
  await lose((await spans())[0]);
  inStore("DELETE FROM sources");
  for (const args of [["import"], ["verify", "--repair"]]) await box.cai(args);
  expect(await prompts()).toEqual(["Queued"]);
});

test("watch sends and prints steps while a turn runs, with or without hooks, once each", async () => {
  const { box, spans } = await connected();
  new ClaudeLog().turn("History that nobody asked for").save(box);
  const watcher = box.start(process.execPath, [CAI, "watch"]);
  let printed = "";
  watcher.stdout.on("data", (chunk) => {
    printed += chunk;
  });
  await once(watcher.stderr, "data");

  const log = new ClaudeLog()
    .prompt("Live \u001b[2J")
    .reply([bash("a", "make")])
    .result("a")
    .reply([bash("b")]);
  log.save(box);
  await eventually(async () => expect((await spans()).map(({ name }) => name)).toEqual(["response", "shell"]));
  log
    .result("b")
    .reply([say("Done.")])
    .system("turn_duration")
    .save(box);
  await box.hook(log.payload(box, "Stop"), ["--flush"]);
  await eventually(async () => expect([(await spans()).length, printed.split("\n").length - 1]).toEqual([6, 6]));
  const arrived = await spans();
  expectWellFormed(arrived);
  expect(treeOf(turnsOf(arrived)[0].root, arrived)).toEqual(["response", "shell", "response", "shell", "response"]);
  expect(printed).toMatch(/shell make.*turn completed: Live ␛\[2J/s);
  watcher.kill("SIGINT");
  expect(await once(watcher, "exit")).toEqual([0, null]);
});
