import { turnRecord } from "../../../insights/turns.ts";
import { hasTurns, listTurns, type Selection } from "../../../store/turn-queries.ts";
import { print, printJson, printNotice } from "../../output.ts";
import { explainNoMatch, resolveRepoFilter, withReadOnlyStore } from "../../shared/read-store.ts";
import { terminalWidth } from "../../views/text.ts";
import { renderTurns } from "../../views/turn-list.ts";

const DEFAULT_LIMIT = 20;

export function runTraces(options: Selection & { json?: boolean }): Promise<void> {
  // JSON is read by programs, which expect every turn. The table is limited to about one screen.
  const limit = options.limit ?? (options.json ? 0 : DEFAULT_LIMIT);
  return withReadOnlyStore(async (store) => {
    const found = listTurns(store, { ...resolveRepoFilter(options), limit: limit && limit + 1 });
    const turns = found.slice(0, limit || undefined);
    if (turns.length === 0) {
      await explainNoMatch(store, options);
      if (options.text && !options.deep && hasTurns(store)) printNotice("--deep also searches tool input and output.");
      return;
    }
    if (options.json) for (const turn of turns) printJson(turnRecord(turn));
    else print(renderTurns(turns, terminalWidth()).join("\n"));
    if (found.length > turns.length && options.limit === undefined)
      printNotice(`These are the newest ${limit}. Add --limit N for more, or --limit 0 for all.`);
  });
}
