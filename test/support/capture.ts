import { join } from "node:path";
import { claudeCode } from "../../adapters/claude-code/index.ts";
import { importHistory } from "../../src/capture/import/import.ts";
import { refreshHistory } from "../../src/capture/import/refresh.ts";
import { loadSettings } from "../../src/config/settings.ts";
import { withIngestContext } from "../../src/ingest/context.ts";
import { drainAllSources } from "../../src/ingest/drain.ts";
import { findSourcesInFile } from "../../src/ingest/named-source.ts";
import { queuedSpans } from "../../src/store/outbox.ts";
import type { Sandbox } from "./sandbox.ts";

/** The pipeline in this process, for tests that need many flushes or a look at one rule. It returns all stored spans. */
export function captureIn(box: Sandbox, env = {}) {
  const settings = loadSettings({ env: { ...box.env, CAI_HOME: box.caiHome, ...env } });
  const run = (work) =>
    withIngestContext(settings, false, async (capture) => {
      await work(capture);
      if (capture.problems.size > 0) throw new Error([...capture.problems].join("\n"));
      return Array.from(queuedSpans(capture.store), ({ body }) => JSON.parse(body));
    });
  return {
    flush: (transcript?: string, eager = false) =>
      run((capture) =>
        drainAllSources(capture, { eager, named: transcript ? findSourcesInFile(transcript, claudeCode) : [] }),
      ),
    async refresh() {
      let result;
      const spans = await run(async (capture) => {
        result = await refreshHistory(capture, { paths: [], signal: new AbortController().signal, onProgress() {} });
      });
      return { ...result, spans };
    },
    importAll: () =>
      run((capture) =>
        importHistory(capture, { paths: [], signal: new AbortController().signal, onProgress() {}, async output() {} }),
      ),
    import: (...paths: string[]) =>
      run((capture) =>
        importHistory(capture, {
          paths: paths.length > 0 ? paths : [join(box.home, ".claude/projects")],
          signal: new AbortController().signal,
          onProgress() {},
          async output() {},
        }),
      ),
  };
}
