import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pathsIn } from "../../src/config/paths.ts";
import { checkPrices } from "../../src/setup/doctor/prices.ts";
import { captureIn } from "../support/capture.ts";
import { ClaudeLog, say } from "../support/claude-log.ts";
import { jsonLines, sandbox } from "../support/sandbox.ts";
import { metadata } from "../support/traces.ts";

test("a model without a price is named, and a price applies to stored and later turns until it is taken back", async () => {
  const box = sandbox();
  const paths = pathsIn(box.caiHome);
  const log = new ClaudeLog();
  const importTurn = () => {
    const usage = { input_tokens: 1e6, output_tokens: 1e5 };
    log.prompt("Go").reply([say("Done.")], { model: "house-1", usage });
    log.system("turn_duration").save(box);
    return captureIn(box).import();
  };
  await importTurn();
  const unpriced = await box.cai(["stats", "--json"]);
  expect(jsonLines(unpriced.stdout)[0].cost).toBeNull();
  expect(unpriced.stderr).toContain("No price is known for house-1");
  expect(unpriced.stderr).toContain(join(box.caiHome, "prices.txt"));
  expect(await checkPrices(paths)).toMatchObject([
    { level: "note", fix: expect.stringContaining("house-1 input=? output=? cache_read=?") },
  ]);

  box.write(".cai/prices.txt", Buffer.from("\uFEFFhouse-1 input=2 output=10\r\nwrong\r\n", "utf16le"));
  const priced = await box.cai(["traces", "--json"]);
  expect(jsonLines(priced.stdout)).toMatchObject([{ cost: 3, cost_approximate: false }]);
  expect(priced.stderr).toContain(`${paths.prices}, line 2: expected a model's name`);
  expect(await checkPrices(paths)).toMatchObject([{ level: "warn" }]);

  box.write(".cai/prices.txt", "house-1 alias=claude-haiku-4-5");
  const calls = (await importTurn()).filter((span) => span.span_kind === "LLM");
  expect(calls.map(metadata)).toMatchObject([1, 2].map(() => ({ cost: 1.5, cost_source: "user" })));

  rmSync(paths.prices);
  expect(jsonLines((await box.cai(["stats", "--json"])).stdout)[0].cost).toBeNull();
});
