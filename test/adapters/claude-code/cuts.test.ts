import { appendFileSync, cpSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { listFiles } from "../../../src/files/walk.ts";
import { captureIn } from "../../support/capture.ts";
import { backdate, bash, ClaudeLog, launch, say, think } from "../../support/claude-log.ts";
import { samplePath, scenariosIn } from "../../support/samples.ts";
import { Sandbox, sandbox } from "../../support/sandbox.ts";
import { byId, expectWellFormed } from "../../support/traces.ts";

const SEED = 20_261_220;
const cuts = fc.array(
  fc.noBias(fc.nat(999_999)).map((part) => part / 1e6),
  { minLength: 3, maxLength: 10 },
);

const PIECES = {
  plain: (log) => log.turn("Schön, 日本語 😀"),
  parallel: (log, id) =>
    log
      .prompt("Both")
      .reply([think("Hm"), say("Now"), bash(`${id}a`), bash(`${id}b`)])
      .result(`${id}b`)
      .result(`${id}a`, "No", {}, true)
      .answer(),
  interrupted: (log, id) =>
    log
      .prompt("Slow")
      .reply([bash(id)])
      .result(id, "No", { toolDenialKind: "user-rejected" }, true)
      .user("[Request interrupted by user]"),
  failed: (log) => log.prompt("Fail").system("api_error").synthetic("API Error", true),
  blocked: (log) =>
    log
      .prompt("Stop")
      .reply([say("Early")])
      .user("Stop hook feedback: no", { isMeta: true })
      .system("stop_hook_summary")
      .answer(),
  killed: (log, id) => log.prompt("Killed").reply([bash(id)]),
  compacted: (log) => log.turn("Long").system("compact_boundary").user("Summary", { isCompactSummary: true }),
  delegated: (log, id) => subagent(log, id, {}),
  background: (log, id) => subagent(log, id, { toolUseResult: { status: "async_launched", agentId: id } }),
};

function subagent(log, id, fields) {
  log.prompt("Delegate").reply([launch(id, "Task")]);
  log
    .agent(id, { toolUseId: id })
    .user("Task")
    .reply([think("Hm"), bash(`${id}a`)])
    .result(`${id}a`)
    .reply([say("Report")]);
  log.result(id, "Report", fields).answer();
}

test("cutting a composed session at any bytes, with a flush at each, changes no final span", async () => {
  const pieces = fc.array(fc.constantFrom(...Object.keys(PIECES)), { minLength: 1, maxLength: 6 });
  const property = fc.asyncProperty(pieces, cuts, async (names, fractions) => {
    const log = new ClaudeLog();
    for (const [index, name] of names.entries()) PIECES[name](log, `id${index}`);
    const box = new Sandbox();
    try {
      log.save(box);
      await expectSameWhenCut(box, fractions);
    } finally {
      box.dispose();
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 60, endOnFailure: true });
});

test.each(scenariosIn("claude-code"))("cutting the recording %s changes no final span", async (name) => {
  const box = sandbox();
  cpSync(samplePath("claude-code", name, "projects"), join(box.home, ".claude/projects"), { recursive: true });
  await fc.assert(
    fc.asyncProperty(cuts, (fractions) => expectSameWhenCut(box, fractions)),
    { seed: SEED, numRuns: 4, endOnFailure: true },
  );
});

/** Each session's files, subagents' included, grow by the same fractions of their length. */
async function expectSameWhenCut(box, fractions) {
  const files = listFiles(join(box.home, ".claude/projects"), ".jsonl").map((path) => ({
    path,
    bytes: readFileSync(path),
  }));
  const run = async (steps) => {
    rmSync(box.caiHome, { recursive: true, force: true });
    const capture = captureIn(box);
    let spans = [];
    for (const { path: main } of files.filter(({ path }) => !path.includes("/subagents/"))) {
      const own = files.filter(({ path }) => path.startsWith(main.replace(/\.jsonl$/, "")));
      for (const { path } of own) writeFileSync(path, "");
      for (const fraction of steps) {
        for (const { path, bytes } of own)
          appendFileSync(path, bytes.subarray(statSync(path).size, Math.floor(bytes.length * fraction)));
        await capture.flush(main, false);
      }
      for (const { path } of own) backdate(path, 86_400_000);
      spans = await capture.flush(main);
    }
    return byId(spans);
  };
  const whole = await run([1]);
  expectWellFormed(whole);
  expect(whole.length).toBeGreaterThan(0);
  expect(await run([...fractions.toSorted((a, b) => a - b), 1])).toEqual(whole);
}
