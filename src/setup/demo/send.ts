import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Adapter } from "../../../adapters/api.ts";
import { flush } from "../../capture/flush.ts";
import { pathsIn } from "../../config/paths.ts";
import type { Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import { DEFAULT_POLICY } from "../../core/privacy/policy.ts";
import type { Span } from "../../core/span.ts";
import { releaseClosedDatabases } from "../../files/sqlite.ts";
import { withIngestContext } from "../../ingest/context.ts";
import { replay } from "./replay.ts";

/** Conversations end this far apart, so that Phoenix lists them in the agents' order. */
const STAGGER_MS = 1000;

/**
 * Sends each agent's conversation to `project` and returns its spans once they are confirmed.
 * Buffer and store are temporary, so that the user's own traces and statistics never hold any of it.
 */
export async function sendConversations(settings: Settings, agents: Adapter[], project: string): Promise<Span[]> {
  const folder = mkdtempSync(join(tmpdir(), "cai-demo-"));
  try {
    const temporary = temporarySettings(settings, join(folder, "home"), project);
    const now = Date.now();
    for (const [index, agent] of agents.entries()) {
      const conversation = await agent.demo?.(now - (index + 1) * STAGGER_MS, join(folder, agent.id));
      if (conversation) await replay(agent.id, conversation, temporary.paths);
    }
    return await flushAll(temporary);
  } finally {
    await releaseClosedDatabases();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

function temporarySettings(settings: Settings, home: string, project: string): Settings {
  return {
    ...settings,
    // A local Phoenix that is down is started again, as by any flush.
    paths: { ...pathsIn(home), phoenix: settings.paths.phoenix },
    logFile: pathsIn(home).log,
    variables: { HOME: home, USERPROFILE: home },
    policy: { ...DEFAULT_POLICY, project, tags: ["demo"] },
    offInShell: false,
    defaultAgent: undefined,
    legacyBuffer: undefined,
  };
}

function flushAll(settings: Settings): Promise<Span[]> {
  return withIngestContext(settings, false, async (context) => {
    const spans: Span[] = [];
    context.onSpans = (added) => void spans.push(...added);
    const { delivered, failure } = await flush(context);
    const [problem = failure] = context.problems;
    if (problem === undefined && delivered === spans.length) return spans;
    const cause = problem ?? `The server refused ${spans.length - delivered} of its ${spans.length} spans.`;
    throw new UserError(`The demo did not arrive. ${cause}`, "Run `cai doctor`, then `cai demo` again.");
  });
}
