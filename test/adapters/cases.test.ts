import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CASES, copyCase, importFacts } from "../support/cases.ts";
import { sandbox } from "../support/sandbox.ts";

for (const name of readdirSync(CASES).filter((entry) => entry !== "README.md")) {
  test(name, async () => {
    const { about, right } = JSON.parse(readFileSync(join(CASES, name, "expected.json"), "utf8"));
    const box = sandbox();
    copyCase(box, name);
    const facts = await importFacts(box);
    // A cost may be off by 1%.
    if (Math.abs(facts.cost - right.cost) <= right.cost / 100) facts.cost = right.cost;
    expect(Object.fromEntries(Object.keys(right).map((key) => [key, facts[key]])), about).toEqual(right);
  });
}
