import { loadSettings } from "../../../config/settings.ts";
import { writeBrief } from "../../../insights/brief.ts";
import { gatherEvidence } from "../../../insights/review.ts";
import type { Selection } from "../../../insights/turns.ts";
import { plain, print, warn } from "../../output.ts";
import { explainNoMatch, withResolvedRepo, withStore } from "../../shared/read-store.ts";

export function runReview(options: Selection): Promise<void> {
  return withStore(async (store) => {
    const selection = { ...withResolvedRepo(options), cwd: process.cwd() };
    const evidence = await gatherEvidence(store, loadSettings(), selection, warn);
    if (evidence.turns.length === 0) await explainNoMatch(store, options);
    print(plain(writeBrief(evidence)));
  });
}
