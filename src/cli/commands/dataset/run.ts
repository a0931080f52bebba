import type { Dataset, Datasets } from "../../../backends/backend.ts";
import { loadSettings, type Settings } from "../../../config/settings.ts";
import { UsageError, UserError } from "../../../core/errors.ts";
import { buildProtectedExamples } from "../../../insights/examples.ts";
import { counted, formatCount } from "../../../insights/format.ts";
import { findTurn } from "../../../insights/turns.ts";
import type { Store } from "../../../store/store.ts";
import { isEmptyFilter } from "../../../store/turn-filter.ts";
import { isDelivered, listEndedTurns, type Selection, type TurnRow } from "../../../store/turn-queries.ts";
import { print, printJson, printNotice, warn } from "../../output.ts";
import { explainNoMatch, requireBackend, resolveRepoFilter, withReadOnlyStore } from "../../shared/read-store.ts";
import { localDateTime } from "../../views/format.ts";
import { type Column, renderTable } from "../../views/table.ts";
import { oneLine, terminalWidth } from "../../views/text.ts";

export async function addToDataset(name: string, references: string[], selection: Selection): Promise<void> {
  const filtered = !isEmptyFilter(selection) || selection.limit !== undefined;
  if (filtered === references.length > 0)
    throw new UsageError(
      "Choose the turns either by id, as in `cai dataset add golden last`, or by filters, such as --label good.",
    );
  const settings = loadSettings();
  const phoenix = requireBackend(settings, "datasets");
  await withReadOnlyStore(async (store) => {
    const turns = filtered
      ? listEndedTurns(store, resolveRepoFilter(selection)).reverse()
      : findTurns(store, references);
    if (turns.length > 0) return addTurns(settings, store, phoenix.datasets, name, turns);
    await explainNoMatch(store, selection);
    process.exitCode = 1;
  });
}

export async function listDatasets({ json }: { json?: boolean }): Promise<void> {
  const phoenix = requireBackend(loadSettings(), "datasets");
  const datasets = await phoenix.datasets.list();
  if (datasets.length === 0)
    return printNotice("There are no datasets yet. Make one with `cai dataset add NAME last`.");
  if (json) return datasets.forEach(printJson);
  const columns: Column<Dataset>[] = [
    { title: "NAME", text: ({ name }) => name, flexible: "keep start" },
    { title: "EXAMPLES", text: ({ example_count }) => formatCount(example_count), right: true },
    { title: "UPDATED", text: ({ updated_at }) => localDateTime(Date.parse(updated_at)), style: () => "dim" },
  ];
  print(renderTable(columns, datasets, terminalWidth()).join("\n"));
}

export async function exportDataset(name: string): Promise<void> {
  const phoenix = requireBackend(loadSettings(), "datasets");
  const examples = await phoenix.datasets.listExamples(name);
  if (!examples) throw new UserError(`Phoenix at ${phoenix.url} has no dataset "${name}".`, "Run `cai dataset list`.");
  examples.forEach(printJson);
}

function findTurns(store: Store, references: string[]): TurnRow[] {
  const turns = references.map((reference) => findTurn(store, reference));
  return [...new Map(turns.map((turn) => [turn.trace, turn])).values()];
}

async function addTurns(
  settings: Settings,
  store: Store,
  datasets: Datasets,
  name: string,
  turns: TurnRow[],
): Promise<void> {
  const present = await datasets.listExamples(name);
  const known = new Set(present?.map(({ metadata }) => metadata.trace_id));
  const missing = turns.filter(({ trace_id }) => !known.has(trace_id));
  // Phoenix links an example to its span only if it already has that span, so undelivered turns are left out.
  const ready = missing.filter((turn) => isDelivered(store, turn));
  const examples = buildProtectedExamples(settings, store, ready);
  await datasets.append(name, examples);
  const already = turns.length > missing.length ? `; ${formatCount(turns.length - missing.length)} already there` : "";
  print(`Added ${counted(examples.length, "example")} to ${oneLine(name)}${already}.`);
  if (examples.length < ready.length) {
    warn(`Left out ${counted(ready.length - examples.length, "turn")} for which tracing is switched off.`);
    process.exitCode = 1;
  }
  if (ready.length === missing.length) return;
  warn(
    `Left out ${counted(missing.length - ready.length, "turn")} that Phoenix does not hold yet. Run \`cai flush\`, then this again.`,
  );
  process.exitCode = 1;
}
