import { cpSync, readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import type { Adapter } from "../../../../adapters/api.ts";
import { codex } from "../../../../adapters/codex/index.ts";
import { copilot } from "../../../../adapters/copilot/index.ts";
import { gemini } from "../../../../adapters/gemini/index.ts";
import { LONG_SILENCE_MS } from "../../../../adapters/shared/turn-end.ts";
import type { Span } from "../../../../src/core/span.ts";
import { listFiles } from "../../../../src/files/walk.ts";
import { samplePath, scenariosIn } from "../../../support/samples.ts";
import { sandbox } from "../../../support/sandbox.ts";
import { Reader, START } from "./reader.ts";

describe.for([codex, gemini, copilot])(
  "$id: cutting a log at any byte and reading in between changes no span",
  (adapter) => {
    test("the demo conversation", async () => {
      const [text = ""] = Object.values((await adapter.demo?.(START, "/"))?.files ?? {});
      checkCuts(adapter, sandbox().write("log.jsonl", text));
    });

    test.for(scenariosIn(adapter.id))("%s", (scenario) => {
      const { home } = sandbox();
      cpSync(samplePath(adapter.id, scenario, "home"), home, { recursive: true });
      // Copilot writes a fork's copy in one go.
      const logs = listFiles(home, ".jsonl").filter((path) => !readFileSync(path).includes("Forked from"));
      for (const path of logs) if (adapter.sources.discover(path)[0]?.source === path) checkCuts(adapter, path);
    });
  },
);

function checkCuts(adapter: Adapter, path: string): void {
  const bytes = readFileSync(path);
  const whole = byId(new Reader(adapter, path).read(2 * LONG_SILENCE_MS).spans);
  expect(whole.size).toBeGreaterThan(2);
  for (const { parent_id } of whole.values()) expect(parent_id === null || whole.has(parent_id)).toBe(true);
  const lineEnds = [...bytes.toString("latin1").matchAll(/\n/g)].map(({ index }) => index + 1);
  const cuts = fc.array(fc.oneof(fc.nat(bytes.length), fc.constantFrom(...lineEnds)), { minLength: 1, maxLength: 12 });
  const property = fc.property(cuts, fc.boolean(), (offsets, watching) => {
    const reader = new Reader(adapter, path, watching);
    for (const offset of [...offsets.sort((a, b) => a - b), bytes.length]) {
      writeFileSync(path, bytes.subarray(0, offset));
      reader.read(-60_000);
    }
    expect(byId(reader.read(2 * LONG_SILENCE_MS).spans)).toEqual(whole);
    expect(reader.diagnostics).toEqual([]);
  });
  fc.assert(property, { seed: 7, numRuns: 20 });
}

function byId(spans: Span[]): Map<string, Span> {
  return new Map(spans.map((span) => [span.context.span_id, span]));
}
