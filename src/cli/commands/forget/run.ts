import { normalizeUrl } from "../../../config/destination.ts";
import { UsageError, UserError } from "../../../core/errors.ts";
import { type IngestContext, withIngestContext } from "../../../ingest/context.ts";
import { counted } from "../../../insights/format.ts";
import { UNKNOWN_SERVER } from "../../../privacy/finish-removal.ts";
import { type ForgetResult, forget } from "../../../privacy/forget.ts";
import { type ForgetTarget, findForgetTarget, listStoredTurns } from "../../../privacy/forget-target.ts";
import { abandonDeletions } from "../../../store/deletions.ts";
import { UNRECORDED } from "../../../store/destinations.ts";
import { escapeControls, print, printNotice } from "../../output.ts";
import { warnOfLeftovers } from "../../shared/leftovers.ts";
import { loadSettingsAndWarn } from "../../shared/settings.ts";

export async function runForget(
  id: string | undefined,
  flags: { session?: string; trace?: string; giveUp?: string; yes?: boolean },
): Promise<void> {
  const [given, ...others] = [id, flags.session, flags.trace, flags.giveUp].filter((value) => value !== undefined);
  if (given === undefined || others.length > 0)
    throw new UsageError("Name one session or turn, as in `cai forget 3f9a1c20`.");
  await withIngestContext(loadSettingsAndWarn(), false, async (context) => {
    if (flags.giveUp !== undefined) return giveUp(context, given);
    const only = flags.session ? "session" : flags.trace ? "trace" : undefined;
    const target = await findForgetTarget(context, given, only);
    if (!flags.yes && process.stdin.isTTY && process.stdout.isTTY) {
      const { confirm } = await import("../../shared/prompts.ts");
      const what = describeTarget(target, listStoredTurns(context, target).length);
      if (!(await confirm(`Forget ${what} for good?`, false))) throw new UserError("Nothing was forgotten.");
    }
    const result = await forget(context, target);
    report(context, target, result);
    warnOfLeftovers(result.left);
    if (result.left.length > 0) process.exitCode = 1;
  });
}

function describeTarget({ session, turn }: ForgetTarget, turns: number): string {
  if (turn) return `turn ${turn.traceId}`;
  return escapeControls(`session ${session}${turns > 0 ? ` (${counted(turns, "turn")})` : ""}`);
}

function report({ settings }: IngestContext, target: ForgetTarget, result: ForgetResult): void {
  const { stored, deletedAt, deletedExamples, relabelled, left } = result;
  const what = describeTarget(target, stored);
  const places = [...(stored > 0 ? ["the store"] : []), ...deletedAt];
  if (places.length > 0) print(`Removed ${what} from ${places.join(" and from ")}.`);
  else print(`Nothing of ${what} is stored, and nothing will be.`);
  if (deletedExamples > 0) print(`Deleted ${counted(deletedExamples, "dataset example")} made from it.`);
  if (relabelled > 0) print(`Took its prompt out of the session label of ${counted(relabelled, "other turn")}.`);
  if (places.length > 0 || left.length > 0) return;
  const url = settings.destination?.url;
  if (!url) printNotice("PHOENIX_HOST is none. If it was sent from elsewhere, run this again with that server named.");
  else if (result.searched.includes(url)) print(`${url} has none of it.`);
  else printNotice(`${url} cannot be searched. If it was sent from elsewhere, delete it with that server's own tools.`);
}

function giveUp({ store }: IngestContext, server: string): void {
  const url = server === UNKNOWN_SERVER ? UNRECORDED : normalizeUrl(server);
  if (url === undefined)
    throw new UsageError("--give-up needs a server's URL.", "Use the one that `cai forget` named.");
  const count = abandonDeletions(store, url);
  const name = url || "the unknown server";
  if (count === 0)
    throw new UserError(`Nothing waits to be deleted at ${name}.`, "Use the URL that `cai forget` named.");
  print(escapeControls(`Gave up on ${counted(count, "turn")} at ${name}. Whatever it holds stays there.`));
}
