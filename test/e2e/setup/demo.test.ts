// Tools: phoenix-python
import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { adapters } from "../../../adapters/registry.ts";
import { sharedPhoenix, uniqueProject } from "../../support/phoenix.ts";
import { jsonLines, sandbox } from "../../support/sandbox.ts";
import { expectWellFormed, metadata, treeOf, turnsOf } from "../../support/traces.ts";

test("the demo puts a new conversation per agent, dated now, into its own project, and leaves nothing here", async () => {
  const phoenix = await sharedPhoenix();
  const project = uniqueProject();
  const box = sandbox({ PHOENIX_HOST: phoenix.url, PHOENIX_PROJECT: project, TRACES_ENABLED: "false" });
  const startedAt = Date.now();
  const { code, stdout, stderr } = await box.cai(["demo"]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });

  const spans = await phoenix.spans(`${project}-demo`);
  expectWellFormed(spans);
  expect(await phoenix.sessions(`${project}-demo`)).toHaveLength(adapters.length);
  const firstTurn = (agent: string) => turnsOf(spans).find(({ root }) => root.attributes["agent.type"] === agent);
  for (const { id } of adapters) {
    const { root, outcome, responses } = firstTurn(id);
    expect(stdout).toContain(`${phoenix.url}/redirects/traces/${root.context.trace_id}`);
    expect(outcome).toBe("completed");
    expect(Date.parse(root.start_time)).toBeGreaterThan(startedAt - 10 * 60_000);
    expect(responses.some((span) => metadata(span).cost > 0)).toBe(true);
  }
  for (const agent of ["cursor", "claude_code"]) {
    const { root, tools } = firstTurn(agent);
    expect(JSON.stringify(treeOf(root, spans))).toMatch(/thinking.*shell.*subagent:.*tool:Read.*edit:.*shell/);
    expect(tools.filter(({ status_code }) => status_code === "ERROR")).toHaveLength(1);
  }
  expect([readdirSync(box.home), readdirSync(String(box.env.TMPDIR))]).toEqual([[], []]);

  const again = jsonLines((await box.cai(["demo", "--agent", "cursor", "--json"])).stdout);
  expect(again).toMatchObject([{ agent: "cursor", project: `${project}-demo` }]);
  expect(await phoenix.sessions(`${project}-demo`)).toHaveLength(adapters.length + 1);
});
