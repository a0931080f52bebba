import { groupBy } from "../core/summary.ts";
import type { PendingDeletion } from "../store/deletions.ts";
import { UNRECORDED } from "../store/destinations.ts";

/** One message for each server and cause, saying what is left there and what to do. */
export function describeDeletions(left: PendingDeletion[], configuredUrl: string | undefined): string[] {
  const groups = groupBy(left, (deletion) => describe(deletion, configuredUrl));
  return [...groups].map(([text, own]) => `${own.length} ${own.length === 1 ? "turn" : "turns"}: ${text}`);
}

function describe({ url, state, reason, failure }: PendingDeletion, configuredUrl: string | undefined): string {
  const cause = failure ? ` ${failure}` : "";
  if (url === UNRECORDED && state === "pending" && configuredUrl) {
    return `an old copy may still be at ${configuredUrl}.${cause} The next flush that reaches it deletes that.`;
  }
  if (url === UNRECORDED) {
    const advice = "If that server still exists, name it in PHOENIX_HOST, with its key, and run `cai flush`.";
    return `an earlier version of cai sent a copy to a server that it did not record.${cause} ${advice}`;
  }
  if (state === "unsupported") return `the old copy stays at ${url}.${cause} Delete it with that server's own tools.`;
  const what =
    state === "resending"
      ? `the old copy is gone from ${url}, but the new one has not wholly arrived`
      : `the old copy may still be at ${url}`;
  if (url === configuredUrl) return `${what}.${cause} The next flush that reaches it tries again.`;
  const why = reason === "correction" && state === "pending" ? "" : cause;
  return `${what}. That server is no longer configured.${why} Name it in PHOENIX_HOST, with its key, and run \`cai flush\`.`;
}
