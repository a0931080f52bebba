import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { codex } from "../../adapters/codex/index.ts";
import { copilot } from "../../adapters/copilot/index.ts";
import { gemini } from "../../adapters/gemini/index.ts";
import { hasSample, samplePath } from "../support/samples.ts";
import { jsonLines, sandbox } from "../support/sandbox.ts";
import { Reader } from "./shared/log/reader.ts";

test.skipIf(!hasSample("public-recordings")).for([codex, copilot, gemini])(
  "$id: logs that real models wrote give the tokens of an independent count",
  (adapter) => {
    const { home } = sandbox();
    const folder = `.${adapter.id}`;
    cpSync(samplePath("public-recordings/home", folder), join(home, folder), { recursive: true });
    const all = jsonLines(readFileSync(samplePath("public-recordings/expected.jsonl"), "utf8"));
    const expected = all.filter(({ agent }) => agent === adapter.id);
    const found = expected.map((row) => {
      const reader = new Reader(adapter, join(home, row.file)).import();
      return { ...row, input_tokens: reader.tokens("prompt"), output_tokens: reader.tokens("completion") };
    });
    expect(expected.length).toBeGreaterThan(10);
    expect(found).toEqual(expected);
  },
);
