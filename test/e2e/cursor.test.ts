// Tools: phoenix-python
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectGroundTruth, loadRecording } from "../adapters/cursor/recordings.ts";
import { sharedPhoenix, uniqueProject } from "../support/phoenix.ts";
import { hasSample } from "../support/samples.ts";
import { eventually, sandbox } from "../support/sandbox.ts";
import { expectWellFormed, metadata } from "../support/traces.ts";

const IDE = "captured/ide-3.7.19-macos";

test.skipIf(!hasSample(`cursor/${IDE}`))(
  "the IDE recording, fed to the installed hooks, reaches Phoenix with no manual flush",
  async () => {
    const phoenix = await sharedPhoenix();
    const project = uniqueProject();
    const box = sandbox({ PHOENIX_HOST: undefined });
    const install = await box.cai([
      "install",
      "--yes",
      "--agent",
      "cursor",
      "--phoenix",
      phoenix.url,
      "--project",
      project,
    ]);
    expect(install).toMatchObject({ code: 0 });

    const folder = join(box.home, ".cursor");
    const { hooks } = JSON.parse(readFileSync(join(folder, "hooks.json"), "utf8"));
    expect(
      Object.keys(hooks).filter((event) => /^(pre(ToolUse)|before(?!SubmitPrompt)|subagentStart)/.test(event)),
    ).toEqual([]);
    for (const { line, payload } of loadRecording(IDE)) {
      for (const { command } of hooks[String(payload.hook_event_name)] ?? []) {
        expect(await box.run("sh", ["-c", command], { input: line, cwd: folder })).toEqual({
          code: 0,
          stdout: "{}\n",
          stderr: "",
        });
      }
    }

    const spans = await eventually(async () => {
      const held = await phoenix.spans(project);
      const nested = held.map((span) => ({
        ...span,
        parent_id: span.parent_id ?? null,
        attributes: { ...span.attributes, metadata: metadata(span) },
      }));
      expectGroundTruth(IDE, nested, false);
      return held;
    });
    expectWellFormed(spans);
    expect(await phoenix.sessions(project)).toHaveLength(1);
    expect(await box.cai(["flush"])).toMatchObject({ code: 0 });
    expect(await phoenix.spans(project)).toHaveLength(spans.length);

    // Phoenix prices a call by its model's name, so this shows that the normalised names match its list.
    const priced = spans.filter(({ attributes }) => attributes["llm.model_name"]);
    expect(priced).toHaveLength(5);
    for (const span of priced) {
      const query = `{ getSpanByOtelId(spanId: "${span.context.span_id}") { costSummary { total { cost } } } }`;
      await eventually(async () => {
        const { getSpanByOtelId } = await phoenix.graphql(query);
        expect(getSpanByOtelId.costSummary.total.cost).toBeCloseTo(metadata(span).cost, 4);
      });
    }
  },
);
