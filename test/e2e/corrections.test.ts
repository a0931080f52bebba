// Tools: phoenix-python
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../src/store/open.ts";
import { captureIn } from "../support/capture.ts";
import { factsOf } from "../support/case-facts.ts";
import { CASES, copyCase, importFacts } from "../support/cases.ts";
import { backdate, bash, ClaudeLog } from "../support/claude-log.ts";
import { buildOlder } from "../support/older-build.ts";
import { sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { FaultProxy } from "../support/proxy.ts";
import { sandbox } from "../support/sandbox.ts";
import { turnsOf } from "../support/traces.ts";

const DAY_MS = 86_400_000;

test("what the first release stored of each case is right after a refresh and an import", async ({ skip }) => {
  const older = await buildOlder(sandbox(), skip);
  for (const name of readdirSync(CASES).filter((entry) => entry !== "README.md")) {
    const box = sandbox();
    copyCase(box, name);
    const right = await importFacts(box);
    await box.run("node", [older, "import"]);
    const capture = captureIn(box);
    await capture.importAll();
    await capture.refresh();
    const { warnings: _, ...facts } = factsOf(await capture.importAll(), []);
    const expected = JSON.parse(readFileSync(join(CASES, name, "expected.json"), "utf8")).right;
    const keys = [...Object.keys(expected), "traces", "input_tokens", "output_tokens"].filter((key) => key in facts);
    const pick = (all) => Object.fromEntries(keys.map((key) => [key, all[key]]));
    expect.soft(pick(facts), name).toEqual(pick(right));
    expect.soft((await capture.refresh()).changes, `${name} a second time`).toEqual([]);
  }
});

test("a turn that continues after a night is replaced in Phoenix, and keeps its annotation", async () => {
  const phoenix = await sharedPhoenix();
  const project = uniqueProject();
  const box = sandbox({ PHOENIX_HOST: phoenix.url, PHOENIX_PROJECT: project });
  const log = new ClaudeLog({ modern: true }, undefined, { now: Date.now() - DAY_MS });
  const path = log
    .prompt("Clean up")
    .reply([bash("a", "rm -r build")])
    .save(box);
  backdate(path, DAY_MS);
  await box.cai(["flush", "--transcript", path]);
  expect(turnsOf(await phoenix.spans(project))).toMatchObject([{ outcome: "unfinished" }]);
  await box.cai(["annotate", "last", "--label", "slow"]);

  log.clock.now = Date.now() - 1000;
  await log.result("a", "removed").answer("It is clean.").stop(box);
  expect(await box.cai(["flush"])).toMatchObject({ code: 0 });
  const turns = turnsOf(await phoenix.spans(project));
  expect(turns).toMatchObject([
    { outcome: "completed", answer: "It is clean.", tools: [{ attributes: { "output.value": "removed" } }] },
  ]);
  const annotations = await phoenix.list(
    `/v1/projects/${project}/span_annotations?span_ids=${turns[0].root.context.span_id}`,
  );
  expect(annotations.map(({ result }) => result.label)).toContain("slow");
});

test("verify --repair sends a pruned turn to a new server while its log exists", async () => {
  const phoenix = await sharedPhoenix();
  const project = uniqueProject();
  // Another address and an emptied project stand for the first server.
  const first = await new FaultProxy(phoenix.url).open();
  onTestFinished(() => first.close());
  const box = sandbox({ PHOENIX_HOST: first.url, PHOENIX_PROJECT: project });
  await box.cai(["import", new ClaudeLog().turn("Old").save(box)]);
  const store = openStore(join(box.caiHome, "store.db"));
  store.exec(`UPDATE traces SET stored_at = stored_at - 91 * ${DAY_MS}`);
  store.close();
  await box.cai(["flush"]);
  expect((await box.cai(["verify"])).stdout).toContain("Pruned from the store: 1 turn, sent to this Phoenix earlier");
  await phoenix.request(`/v1/traces/${(await phoenix.spans(project))[0].context.trace_id}`, "DELETE");

  const moved = { env: { PHOENIX_HOST: phoenix.url } };
  expect(await box.cai(["verify"], moved)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("Phoenix lacks 1, of which 1 can be read again"),
  });
  expect(await box.cai(["verify", "--repair"], moved)).toMatchObject({ code: 0 });
  expect(turnsOf(await phoenix.spans(project))).toMatchObject([{ prompt: "Old", spans: { length: 4 } }]);
});
