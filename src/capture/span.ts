import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { basename, extname, sep } from "node:path";
import { adapters } from "../../adapters/registry.ts";
import type { Settings } from "../config/settings.ts";
import type { Part } from "../core/events.ts";
import { protectFolder } from "../core/privacy/protect.ts";
import { createScrubber } from "../core/privacy/scrub.ts";
import { buildCommandSpan } from "../core/spans/user-command.ts";
import { type IngestContext, withIngestContext } from "../ingest/context.ts";
import { drainOnce } from "../ingest/drain.ts";
import { loadSessionSecrets } from "../ingest/session-secrets.ts";
import { storeTurns } from "../ingest/store-turn.ts";
import { PolicyFinder } from "../ingest/turn-policy.ts";
import { runningTurns, storedTurn, type TraceRecord } from "../store/spans.ts";
import { startBackgroundFlush } from "./background-flush.ts";

/** The `agent.type` of a span that is recorded outside any agent's turn. */
const NO_AGENT = "user";
const DAY_MS = 24 * 60 * 60_000;
const MEDIA_TYPES: Record<string, string> = {
  ".png": "image/png",
  ".jpg": "image/jpeg",
  ".jpeg": "image/jpeg",
  ".gif": "image/gif",
  ".webp": "image/webp",
  ".svg": "image/svg+xml",
  ".pdf": "application/pdf",
  ".json": "application/json",
  ".xml": "application/xml",
  ".html": "text/html",
  ".csv": "text/csv",
  ".md": "text/markdown",
  ".txt": "text/plain",
  ".log": "text/plain",
};

export interface UserSpanResult {
  command: string;
  output: string;
  exitCode: number;
  /** The paths of the files to attach. */
  attachments: string[];
}

/** A span that `cai span` has begun, and that is stored when its command has finished. */
export interface UserSpan {
  /** The W3C header value under which instrumented code nests its own spans. */
  traceparent: string;
  finish(result: UserSpanResult): Promise<void>;
}

/** Begins a span for `cai span`, in the turn that is running in `cwd`, or in a new trace if there is none. */
export async function beginUserSpan(
  settings: Settings,
  { name, kind, cwd }: { name: string; kind: string; cwd: string },
): Promise<UserSpan> {
  const id = randomBytes(8).toString("hex");
  if (settings.offInShell)
    return { traceparent: `00-${randomBytes(16).toString("hex")}-${id}-00`, finish: async () => {} };
  const { trace, parentId } = await withIngestContext(settings, false, (context) => findParent(context, id, cwd));
  const startedAt = Date.now();

  async function finish({ attachments, ...result }: UserSpanResult): Promise<void> {
    const duration = Date.now() - startedAt;
    await withIngestContext(settings, false, async (context) => {
      const turn = { key: id, session: trace.session, startedAt: parentId ? trace.startedAt : startedAt, cwd };
      const usedStartTimes = new Set(storedTurn(context.store, trace.traceId)?.starts.values());
      let start = parentId ? Math.max(startedAt, trace.startedAt + 1) : startedAt;
      while (usedStartTimes.has(start)) start++;
      const fields = { ...trace, ...result, id, parentId, start, end: start + duration, turn, name, kind };
      const policies = new PolicyFinder(context);
      const call = {
        type: "tool_start",
        key: id,
        at: start,
        name,
        input: { command: result.command },
        action: { kind: "shell" },
      } as const;
      const found = policies.forNewTurn({ ...turn, traceId: trace.traceId, events: [call] });
      const span = buildCommandSpan(
        { ...fields, attachments: attachments.map(readAttachment) },
        found.policy,
        loadSessionSecrets(context, trace.session),
      );
      if (!span || context.exclusions.excludes(trace.traceId, trace.session)) return;
      const privacy = policies.toStored({ ...found, folders: [cwd, ...found.folders] });
      context.store.transaction(() =>
        storeTurns(context.store, context.exclusions, [{ trace, spans: [span], privacy }]),
      );
      if (settings.destination) startBackgroundFlush(settings.paths);
    });
  }

  return { traceparent: `00-${trace.traceId}-${id}-01`, finish };
}

/**
 * Chooses the span's parent: an enclosing `cai span`, else the running turn of this shell's agent session, else a turn
 * running in this folder. If there is none, it starts a new trace.
 */
async function findParent(
  context: IngestContext,
  id: string,
  cwd: string,
): Promise<{ trace: TraceRecord; parentId: string | null }> {
  const { settings, store } = context;
  await drainOnce(context);
  const running = runningTurns(store, Date.now() - DAY_MS);
  const [, outerTrace, outerSpan] = /^00-([\da-f]{32})-([\da-f]{16})-/.exec(settings.variables.TRACEPARENT ?? "") ?? [];
  const outer = running.find(({ traceId }) => traceId === outerTrace);
  if (outer && outerSpan) return { trace: outer, parentId: outerSpan };

  const sessions = adapters.flatMap(
    ({ sessionVariable }) => (sessionVariable && settings.variables[sessionVariable]) || [],
  );
  const inTurns = running.filter(({ agent }) => agent !== NO_AGENT);
  const policies = new PolicyFinder(context);
  const isAbove = (folder: string | undefined) => folder && (cwd + sep).startsWith(folder + sep);
  const turn =
    inTurns.find(({ session }) => sessions.includes(session)) ??
    (sessions.length > 0 ? undefined : inTurns.find((trace) => isAbove(policies.findFolder(trace))));
  if (turn) return { trace: turn, parentId: turn.root };

  const traceId = randomBytes(16).toString("hex");
  const header = { session: sessions[0] ?? traceId, cwd, startedAt: Date.now() };
  const { policy } = policies.forNewTurn(header);
  const shown = protectFolder(cwd, policy, createScrubber(policy));
  const trace = { ...header, cwd: shown, traceId, root: id, agent: NO_AGENT, project: policy.project };
  // Recorded as running, so that a `cai span` inside this one finds it.
  if (!policy.off) store.transaction(() => storeTurns(store, context.exclusions, [{ trace, spans: [] }]));
  return { trace, parentId: null };
}

function readAttachment(path: string): Part {
  const mediaType = MEDIA_TYPES[extname(path).toLowerCase()] ?? "application/octet-stream";
  return { type: "media", name: basename(path), mediaType, base64: readFileSync(path, "base64") };
}
