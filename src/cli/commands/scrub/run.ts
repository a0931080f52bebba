import { UsageError, UserError } from "../../../core/errors.ts";
import { withIngestContext } from "../../../ingest/context.ts";
import { counted, formatCount, shortId } from "../../../insights/format.ts";
import { previewScrub, type ScrubResult, scrub } from "../../../privacy/scrub.ts";
import type { TurnChange } from "../../../privacy/scrub-plan.ts";
import { escapeControls, print, printJson, printNotice } from "../../output.ts";
import { clearProgress, showProgress } from "../../progress.ts";
import { warnOfLeftovers } from "../../shared/leftovers.ts";
import { loadSettingsAndWarn } from "../../shared/settings.ts";
import { localDateTime } from "../../views/format.ts";
import { type Column, renderTable } from "../../views/table.ts";
import { terminalWidth } from "../../views/text.ts";
import { readValues } from "./read-values.ts";

interface ScrubFlags {
  dryRun?: boolean;
  stdin?: boolean;
  yes?: boolean;
  json?: boolean;
}

/** No column shows a prompt or a folder, since either could hold the secret. */
const COLUMNS: Column<TurnChange>[] = [
  { title: "TURN", text: ({ trace }) => shortId(trace.traceId) },
  { title: "STARTED", text: ({ trace }) => localDateTime(trace.startedAt), style: () => "dim" },
  { title: "AGENT", text: ({ trace }) => trace.agent, optional: true },
  { title: "ACTION", text: ({ action }) => action },
  { title: "FOUND", text: ({ kinds }) => kinds.join(", "), flexible: "keep start" },
];

export async function runScrub(flags: ScrubFlags, hasArguments: boolean): Promise<void> {
  if (hasArguments) {
    throw new UsageError(
      "`cai scrub` takes no value on the command line, where other users and your shell's history can see it.",
      "Run `cai scrub --stdin`, or pipe the value in.",
    );
  }
  const settings = loadSettingsAndWarn();
  const values = await readValues(flags.stdin === true);
  const onProgress = (done: number, total: number) =>
    showProgress(`Checking: ${formatCount(done)} of ${formatCount(total)} turns`);
  const run = (dryRun: boolean) =>
    withIngestContext(settings, dryRun, (context) =>
      (dryRun ? previewScrub : scrub)(context, { values, onProgress }),
    ).finally(clearProgress);

  if (flags.dryRun) return report(await run(true), { isDone: false, json: flags.json, values: values.length });
  const preview = flags.yes ? undefined : await run(true);
  // With nothing to change, it goes on unasked to finish what an earlier run left.
  const isAsked = preview !== undefined && (hasChanges(preview) || values.length > 0);
  if (isAsked) await confirmChanges(preview, values.length);
  const result = await run(false);
  report(result, { isDone: true, json: flags.json, values: values.length, wasListed: isAsked });
  if (result.left.length > 0) process.exitCode = 1;
}

async function confirmChanges(preview: ScrubResult, values: number): Promise<void> {
  for (const line of [...listChanges(preview), summarize(preview, false)]) process.stderr.write(`${line}\n`);
  if (values > 0) printNotice(`${counted(values, "given value")} would also be masked in all later turns.`);
  if (!process.stdin.isTTY || !process.stderr.isTTY)
    throw new UserError("Nothing was changed, because there is no terminal to ask on.", "Add --yes to go ahead.");
  const { confirm } = await import("../../shared/prompts.ts");
  if (!(await confirm("Go ahead? This cannot be undone.", false))) throw new UserError("Nothing was changed.");
}

function report(result: ScrubResult, how: { isDone: boolean; json?: boolean; values: number; wasListed?: boolean }) {
  if (how.json) printJson(toJson(result, how.isDone));
  else print([...(how.wasListed ? [] : listChanges(result)), summarize(result, how.isDone)].join("\n"));
  warnOfLeftovers(result.left);
  if (result.pruned > 0) {
    printNotice(
      `${counted(result.pruned, "older turn")} that only Phoenix still has could not be checked. Search there, and use \`cai forget\`.`,
    );
  }
  const isSecret = (kind: string) =>
    !/^(hidden by a setting|switched off|forgotten|skipped field|session label)$/.test(kind);
  if (how.values === 0 && result.files.length === 0 && !result.turns.some(({ kinds }) => kinds.some(isSecret))) return;
  printNotice(
    "Rotate each secret: it may have been read, and the agent's own logs and its model's provider still have it.",
  );
}

function hasChanges({ turns, examples, files }: ScrubResult): boolean {
  return turns.length + examples + files.length > 0;
}

function listChanges({ turns, files }: ScrubResult): string[] {
  return [...(turns.length > 0 ? renderTable(COLUMNS, turns, terminalWidth()) : []), ...files.map(escapeControls)];
}

function summarize(result: ScrubResult, isDone: boolean): string {
  const { checked, turns, examples, files, left } = result;
  const start = `Checked ${counted(checked, "turn")}.`;
  if (!hasChanges(result)) return `${start} ${left.length > 0 ? "None needs" : "Nothing needs"} changing.`;
  const amounts = { turn: turns.length, "dataset example": examples, file: files.length };
  const parts = Object.entries(amounts).flatMap(([noun, count]) => (count > 0 ? counted(count, noun) : []));
  const list = new Intl.ListFormat("en-GB").format(parts);
  if (!isDone) return `${start} Would change ${list}.`;
  return `${start} Changed ${list}${left.length > 0 ? ", but not everywhere" : ""}.`;
}

function toJson({ checked, pruned, turns, examples, files, left }: ScrubResult, isDone: boolean) {
  return {
    dry_run: !isDone,
    checked_turns: checked,
    pruned_turns: pruned,
    turns: turns.map(({ trace, action, kinds }) => ({
      trace_id: trace.traceId,
      session_id: trace.session,
      agent: trace.agent,
      start_time: new Date(trace.startedAt).toISOString(),
      action,
      kinds,
    })),
    dataset_examples: examples,
    files,
    left,
  };
}
