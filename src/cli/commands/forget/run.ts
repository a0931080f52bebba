import { sendQueued } from "../../../capture/send-queued.ts";
import { UsageError, UserError } from "../../../core/errors.ts";
import { withIngestContext } from "../../../ingest/context.ts";
import { counted } from "../../../insights/format.ts";
import { findForgetTarget, forget } from "../../../privacy/forget.ts";
import { escapeControls, print, warn } from "../../output.ts";
import { loadSettingsAndWarn } from "../../shared/settings.ts";

export async function runForget(
  id: string | undefined,
  flags: { session?: string; trace?: string; yes?: boolean },
): Promise<void> {
  const [given, ...others] = [id, flags.session, flags.trace].filter((value) => value !== undefined);
  if (given === undefined || others.length > 0)
    throw new UsageError("Name one session or turn, as in `cai forget 3f9a1c20`.");
  const settings = loadSettingsAndWarn();
  await withIngestContext(settings, false, async (context) => {
    const selection = findForgetTarget(
      context.store,
      given,
      flags.session ? "session" : flags.trace ? "trace" : undefined,
    );
    const { session, turns } = selection;
    const what = escapeControls(
      session === undefined ? `turn ${turns[0]?.traceId}` : `session ${session} (${counted(turns.length, "turn")})`,
    );
    if (!flags.yes && process.stdin.isTTY && process.stdout.isTTY) {
      const { confirm } = await import("@clack/prompts");
      if ((await confirm({ message: `Forget ${what} for good?`, initialValue: false })) !== true)
        throw new UserError("Nothing was forgotten.");
    }
    const { relabelled } = await forget(context, selection);
    const { failure } = await sendQueued(context);
    const places = settings.destination && !failure ? "the store and from Phoenix" : "the store";
    print(turns.length > 0 ? `Removed ${what} from ${places}.` : `Nothing of ${what} was stored, and nothing will be.`);
    if (relabelled > 0 && settings.destination) {
      warn(
        `In Phoenix, the start of its prompt is still the session_label of ${counted(relabelled, "other turn")}. Forget the session to remove that too.`,
      );
    }
    if (!failure) return;
    warn(`${failure} The next flush that reaches Phoenix deletes it there.`);
    process.exitCode = 1;
  });
}
