import { findHome, pathsIn } from "../../../config/paths.ts";
import { sumOfGroups, toolRecord, totalsRecord } from "../../../insights/stats.ts";
import { describeUnpricedModels } from "../../../insights/unpriced-models.ts";
import { listUnpricedModels } from "../../../store/costs.ts";
import type { Store } from "../../../store/store.ts";
import type { TurnFilter } from "../../../store/turn-filter.ts";
import {
  type Grouping,
  queryGroups,
  querySignalCounts,
  queryToolGroups,
  queryTotals,
} from "../../../store/turn-stats.ts";
import { escapeControls, print, printJson, printNotice } from "../../output.ts";
import { readPricesAndWarn } from "../../shared/prices.ts";
import { explainNoMatch, resolveRepoFilter, withReadOnlyStore } from "../../shared/read-store.ts";
import { toCsv } from "../../views/csv.ts";
import { renderGroups, renderOverview, renderTools } from "../../views/stats.ts";
import { terminalWidth } from "../../views/text.ts";

type GroupBy = Grouping | "tool" | undefined;

export function runStats(options: TurnFilter & { by?: GroupBy; json?: boolean; csv?: boolean }): Promise<void> {
  const filter = resolveRepoFilter(options);
  return withReadOnlyStore(async (store) => {
    const printer = options.json ? printAsJson : options.csv ? printAsCsv : printAsTable;
    if (printer(store, filter, options.by))
      return options.by === "tool" ? undefined : nameUnpricedModels(store, filter);
    if (options.by === "tool" && queryTotals(store, filter)) printNotice("These turns used no tools.");
    else await explainNoMatch(store, filter);
  });
}

function nameUnpricedModels(store: Store, filter: TurnFilter): void {
  const models = listUnpricedModels(store, filter);
  if (models.length === 0) return;
  const path = pathsIn(findHome()).prices;
  const { problem, instruction, lines } = describeUnpricedModels(models, path, readPricesAndWarn(path));
  printNotice(escapeControls([problem, instruction, ...lines.map((line) => `  ${line}`)].join("\n")));
}

/** Like the other two printers, returns whether any turn matched. */
function printAsTable(store: Store, filter: TurnFilter, by: GroupBy): boolean {
  const lines = render(store, filter, by, terminalWidth());
  if (lines.length > 0) print(lines.join("\n"));
  return lines.length > 0;
}

function printAsJson(store: Store, filter: TurnFilter, by: GroupBy): boolean {
  const { records, found } = buildRecords(store, filter, by);
  records.forEach(printJson);
  return found;
}

function printAsCsv(store: Store, filter: TurnFilter, by: GroupBy): boolean {
  const { records, found } = buildRecords(store, filter, by);
  const header = by === "tool" ? Object.keys(toolRecord()) : [...(by ? [by] : []), ...Object.keys(totalsRecord())];
  print(escapeControls(toCsv(header, records.map(Object.values))));
  return found;
}

function render(store: Store, filter: TurnFilter, by: GroupBy, width: number): string[] {
  if (by === "tool") {
    const tools = queryToolGroups(store, filter);
    return tools.length > 0 ? renderTools(tools, width) : [];
  }
  const groups = queryGroups(store, filter, by ?? "agent");
  if (groups.length === 0) return [];
  if (by === "instructions" && groups.every(({ key }) => key === null))
    printNotice(
      "No instruction files were seen. They are recorded only for turns that are captured live, not for imports.",
    );
  // A turn that used two models is in two groups, so the total for models is queried and not summed.
  if (by) return renderGroups(by, groups, by === "model" ? queryTotals(store, filter) : sumOfGroups(groups), width);
  const overview = renderOverview(sumOfGroups(groups), querySignalCounts(store, filter), width);
  return [...overview, "", ...renderGroups("agent", groups, undefined, width)];
}

function buildRecords(store: Store, filter: TurnFilter, by: GroupBy): { records: object[]; found: boolean } {
  if (by === undefined) {
    const totals = queryTotals(store, filter);
    return { records: [totalsRecord(totals)], found: totals !== undefined };
  }
  const records =
    by === "tool"
      ? queryToolGroups(store, filter).map((tool) => toolRecord(tool))
      : queryGroups(store, filter, by).map((group) => ({ [by]: group.key, ...totalsRecord(group) }));
  return { records, found: records.length > 0 };
}
