import { once } from "node:events";
import { setFlagsFromString } from "node:v8";
import type { Adapter } from "../../../adapters/api.ts";
import { adapterNamed } from "../../../adapters/registry.ts";
import { loadSettings, type Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import type { Span } from "../../core/span.ts";
import type { SendResult } from "../../delivery/send-queued.ts";
import type { IngestContext } from "../../ingest/context.ts";
import { formatCount } from "../../insights/format.ts";
import { outboxCounts, queuedSpans } from "../../store/outbox.ts";
import { plural, warn } from "../output.ts";
import { clearProgress } from "../progress.ts";

// A repository's .cai.env can bring a pattern that backtracks for ever. V8 then changes to its linear engine.
setFlagsFromString("--enable-experimental-regexp_engine-on-excessive-backtracks");

export function settingsWithWarnings(): Settings {
  const settings = loadSettings();
  for (const warning of settings.warnings) warn(warning);
  return settings;
}

export function requireTracingOn({ policy, offInShell }: Settings): void {
  if (policy.off || offInShell) throw new UserError("Tracing is switched off by TRACES_ENABLED. Unset it first.");
}

export function chosenAgent(flag: string | undefined, settings: Settings): Adapter | undefined {
  const name = flag ?? settings.defaultAgent;
  return name === undefined || name.toLowerCase() === "all" ? undefined : adapterNamed(name);
}

let drained: Promise<unknown> | undefined;

/** Waits for a slow reader, so that output never piles up in memory. */
export async function printOutput(lines: string | Uint8Array): Promise<void> {
  if (process.stdout.write(lines)) return;
  drained ??= once(process.stdout, "drain").finally(() => {
    drained = undefined;
  });
  await drained;
}

export function printSpans(spans: Span[]): Promise<void> {
  return printOutput(spans.map((span) => `${JSON.stringify(span)}\n`).join(""));
}

/** What a real run would send besides its new spans. Printed last, since a hook's flush may be adding to it. */
export async function printQueue({ store, writer }: IngestContext): Promise<void> {
  for (const { spanId, body } of queuedSpans(store)) if (!writer.hasReturned?.(spanId)) await printOutput(`${body}\n`);
}

/** The first Ctrl-C asks the work to stop at a safe point; a second ends the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => controller.abort());
  return controller.signal;
}

/** Tells what is left undone, and sets the exit code. */
export function reportLeftovers({ problems, settings, store, dryRun }: IngestContext, sent?: SendResult): void {
  clearProgress();
  for (const problem of problems) warn(problem);
  const queued = settings.destination && !dryRun ? outboxCounts(store).queued : 0;
  if (sent?.failure)
    warn(`${sent.failure}${queued > 0 ? ` Queued for the next flush: ${plural(queued, "span")}.` : ""}`);
  if (sent?.setAside) warn(`Refused and set aside: ${plural(sent.setAside, "span")}. \`cai status\` shows why.`);
  if (problems.size > 0 || sent?.failure || sent?.setAside) process.exitCode = 1;
}

export function describeNotes({ diagnostics }: IngestContext): string[] {
  return diagnostics.list().map(({ kind, what, count, example }) => {
    const times = formatCount(count);
    return kind === "skipped"
      ? `Skipped ${times}: ${what} (${count > 1 ? "first: " : ""}${example})`
      : `Unknown ${what}: ${times}`;
  });
}
