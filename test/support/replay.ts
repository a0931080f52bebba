import { expect } from "vitest";
import { flush } from "../../src/capture/flush.ts";
import { describeDiagnostics } from "../../src/cli/shared/ingest-report.ts";
import { loadSettings } from "../../src/config/settings.ts";
import { withIngestContext } from "../../src/ingest/context.ts";
import type { Sandbox } from "./sandbox.ts";

/**
 * The flush after one hook of a recording, which must report nothing wrong. The recordings have some 800 hooks, and
 * starting the executable for each would take minutes. So the quick suite flushes in this process, and the end-to-end
 * suite runs the same tests with the executable.
 */
export async function flushAfterHook(box: Sandbox): Promise<void> {
  if (process.env.CAI_TEST_SPAWN_FLUSHES) {
    expect(await box.cai(["flush"])).toMatchObject({ code: 0, stderr: "" });
    return;
  }
  await withIngestContext(loadSettings({ env: { ...box.env, CAI_HOME: box.caiHome } }), false, async (context) => {
    await flush(context);
    expect([...context.problems, ...describeDiagnostics(context)]).toEqual([]);
  });
}
