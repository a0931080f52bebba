import { existsSync, fstatSync } from "node:fs";
import type { Adapter } from "../../../../adapters/api.ts";
import { adapters, identifySender } from "../../../../adapters/registry.ts";
import { writeEvent } from "../../../buffer/buffer.ts";
import { parsePayload } from "../../../buffer/format.ts";
import { startBackgroundFlush } from "../../../capture/background-flush.ts";
import { flush } from "../../../capture/flush.ts";
import { createLogger } from "../../../config/log.ts";
import { expandPath } from "../../../config/paths.ts";
import { loadSettings, type Settings } from "../../../config/settings.ts";
import { UserError } from "../../../core/errors.ts";
import { asText } from "../../../core/json.ts";
import { type IngestContext, withIngestContext } from "../../../ingest/context.ts";
import type { Source } from "../../../ingest/ingest-source.ts";
import { findSourcesInFile } from "../../../ingest/named-source.ts";
import type { RoutedEvent } from "../../../ingest/read-buffer.ts";
import { pickShellSettings } from "../../../ingest/turn-policy.ts";
import { counted } from "../../../insights/format.ts";
import { isDamage } from "../../../store/errors.ts";
import { moveStoreAside } from "../../../store/open.ts";
import { print, printNotice, warn } from "../../output.ts";
import { clearProgress, showDeliveryProgress } from "../../progress.ts";
import { printQueuedSpans, printSpans } from "../../shared/dry-run-output.ts";
import { describeDiagnostics, reportUnfinishedWork } from "../../shared/ingest-report.ts";
import { adviseRefreshOnce } from "../../shared/refresh-advice.ts";
import { findChosenAgent, loadSettingsAndWarn } from "../../shared/settings.ts";

/** How long to wait for a payload on stdin. Some task runners leave the pipe open and never write to it. */
const STDIN_WAIT_MS = 150;

interface FlushFlags {
  agent?: string;
  transcript?: string;
  dryRun?: boolean;
  background?: boolean;
}

export async function runFlush(flags: FlushFlags): Promise<void> {
  if (flags.background) return flushInBackground(loadSettings({ background: true }));
  const settings = loadSettingsAndWarn();
  const only = findChosenAgent(flags.agent, settings);
  const named = await findNamedSources(flags, settings, only);
  const event = named.find((item): item is RoutedEvent => "hook" in item);
  if (settings.offInShell && !event) return printNotice("Tracing is switched off in this shell by TRACES_ENABLED.");
  await withIngestContext(settings, flags.dryRun === true, async (context) => {
    if (context.dryRun) context.onSpans = printSpans;
    if (event?.session)
      context.exclusions.recordShellSettings(event.session, pickShellSettings(process.env), event.hook.at);
    // An agent with incomplete logs has its turns built from hook events, so later flushes need this event too.
    const isBuffered = !!event && !event.adapter.sources.complete && !context.dryRun;
    const file = isBuffered ? writeEvent(settings.paths.buffer, (only ?? event.adapter).id, event.hook) : undefined;
    const sent = await flush(context, { only, named: isBuffered ? [] : named, onProgress: showDeliveryProgress });
    // The turn has ended but waits for a late event. No hook will start another flush to store it, so start one here.
    if (file && existsSync(file) && event?.endsTurn) startBackgroundFlush(settings.paths);
    if (context.dryRun) await printQueuedSpans(context);
    clearProgress();
    for (const line of describeDiagnostics(context)) warn(line);
    // Print no summary for a payload on stdin: an agent may be running this as its hook, and would read our stdout.
    if (!context.dryRun && !event && (context.storedSpans > 0 || !sent.failure))
      print(describeResult(context, sent.delivered));
    reportUnfinishedWork(context, sent);
    if (!event) adviseRefreshOnce(context);
  });
}

/**
 * The flush that a hook starts. Nobody reads its output, so if the store is damaged it logs that, moves the store
 * aside, and flushes again into a new one.
 */
async function flushInBackground(settings: Settings): Promise<void> {
  const run = () => withIngestContext(settings, false, (context) => flush(context, { background: true }));
  try {
    await run();
  } catch (error) {
    if (!isDamage(error)) throw error;
    createLogger(settings).error(await moveStoreAside(settings.paths.store, error));
    await run();
  }
}

function describeResult({ settings, storedSpans }: IngestContext, delivered: number): string {
  if (storedSpans + delivered === 0) return "Nothing new.";
  const stored = `Stored ${counted(storedSpans, "new span")}`;
  return settings.destination
    ? `${stored}; delivered ${delivered} to ${settings.destination.url}.`
    : `${stored} locally.`;
}

async function findNamedSources(
  flags: FlushFlags,
  settings: Settings,
  only: Adapter | undefined,
): Promise<(Source | RoutedEvent)[]> {
  if (flags.transcript !== undefined) return findSourcesInFile(flags.transcript, only);
  const event = await readEventFromStdin(settings, only);
  if (event) return [event];
  return (only ? [only] : adapters).flatMap((adapter) => {
    const path = adapter.sources.namedTranscript?.(settings.variables);
    return path ? findSourcesInFile(expandPath(path), adapter) : [];
  });
}

async function readEventFromStdin(
  { variables }: Settings,
  only: Adapter | undefined,
): Promise<RoutedEvent | undefined> {
  const payload = parsePayload(await readStdin());
  if (payload === undefined) return undefined;
  const invalidStdin = (cause: string) =>
    new UserError(`Cannot use stdin: ${cause}.`, "Pass a hook payload, or use --transcript.");
  if (typeof payload === "string") throw invalidStdin(payload);
  const hook = {
    id: `stdin@${process.pid}`,
    at: Date.now(),
    name: asText(payload.hook_event_name),
    payload,
    blocking: true,
  };
  const adapter = identifySender(payload, only?.id);
  const route = adapter?.route(hook, variables);
  if (!adapter || !route) throw invalidStdin("the payload names no transcript");
  return { adapter, ...route, hook };
}

async function readStdin(): Promise<Buffer> {
  if (fstatSync(0).isCharacterDevice()) return Buffer.alloc(0);
  const chunks: Buffer[] = [];
  await new Promise<void>((resolve) => {
    const timer = setTimeout(() => setImmediate(() => chunks.length === 0 && resolve()), STDIN_WAIT_MS);
    process.stdin.on("data", (chunk) => chunks.push(chunk));
    process.stdin.on("error", resolve).on("end", () => resolve(clearTimeout(timer)));
  });
  process.stdin.destroy();
  return Buffer.concat(chunks);
}
