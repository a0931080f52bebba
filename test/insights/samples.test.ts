import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { hasSample, samplePath } from "../support/samples.ts";
import { jsonLines, sandbox } from "../support/sandbox.ts";

async function statsOf(folder: string) {
  const box = sandbox();
  await box.cai(["import", samplePath(folder)]);
  return jsonLines((await box.cai(["stats", "--json"])).stdout)[0];
}

it.skipIf(!hasSample("claude-code-public"))("totals public transcripts as the reference count does", async () => {
  expect(await statsOf("claude-code-public/projects")).toMatchObject({
    prompt_tokens: 20_083 + 1_883_470 + 36_495_649,
    completion_tokens: 148_850,
    cache_read_tokens: 36_495_649,
    cache_write_tokens: 1_883_470,
    cost: expect.closeTo(34.26, 2),
  });
});

it.each(["tool-failures", "subagents-parallel", "resume-and-fork", "permission-denied"])(
  "totals the recording %s as its ground truth does",
  async (name) => {
    const truth = JSON.parse(readFileSync(samplePath("claude-code", name, "expected.json"), "utf8"));
    const { input, output, cache_read, cache_creation } = truth.tokens.conversation;
    expect(await statsOf(join("claude-code", name, "projects"))).toMatchObject({
      turns: truth.user_turns + truth.machine_turns,
      prompt_tokens: input + cache_read + cache_creation,
      completion_tokens: output,
      tool_errors: truth.tool_calls.filter((call: { error: boolean }) => call.error).length,
    });
  },
);
