import { loadSettings } from "../../../config/settings.ts";
import { formatBrief } from "../../../insights/brief.ts";
import { gatherEvidence } from "../../../insights/review.ts";
import type { Selection } from "../../../store/turn-queries.ts";
import { escapeControls, print, warn } from "../../output.ts";
import { explainNoMatch, resolveRepoFilter, withReadOnlyStore } from "../../shared/read-store.ts";

export function runReview(options: Selection): Promise<void> {
  return withReadOnlyStore(async (store) => {
    const selection = { ...resolveRepoFilter(options), cwd: process.cwd() };
    const evidence = await gatherEvidence(store, loadSettings(), selection, warn);
    if (evidence.turns.length === 0) await explainNoMatch(store, options);
    print(escapeControls(formatBrief(evidence)));
  });
}
