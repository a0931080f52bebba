import { UsageError, UserError } from "../core/errors.ts";
import { withLock } from "../files/lock.ts";
import type { IngestContext } from "../ingest/context.ts";
import { drainOnce } from "../ingest/drain.ts";
import type { ExcludedTurn } from "../store/exclusions.ts";
import { eraseTurns, turnsByPrefix } from "../store/forget.ts";
import type { Store } from "../store/store.ts";

const SHORTEST_PREFIX = 6;

export interface ForgetTarget {
  /** Set when a whole session is meant, its later turns included. */
  session?: string;
  turns: ExcludedTurn[];
}

/** Finds what `id` names: a session id, a trace id, or a unique prefix of one. `only` limits it to one kind. */
export function findForgetTarget(store: Store, id: string, only?: "session" | "trace"): ForgetTarget {
  const sessions = only === "trace" ? [] : turnsByPrefix(store, "session_id", id);
  const traces = only === "session" ? [] : turnsByPrefix(store, "trace_id", id.toLowerCase());
  const wholeSession = (session: string): ForgetTarget => ({
    session,
    turns: sessions.filter((turn) => turn.session === session),
  });
  if (sessions.some(({ session }) => session === id)) return wholeSession(id);
  if (id.length < SHORTEST_PREFIX)
    throw new UsageError(`"${id}" is too short.`, `Give at least ${SHORTEST_PREFIX} characters of the id.`);
  const matches = [...new Set(sessions.map(({ session }) => session))]
    .map(wholeSession)
    .concat(traces.map((turn) => ({ turns: [turn] })));
  if (matches.length > 1) throw new UsageError(`"${id}" starts ${matches.length} ids.`, "Give more of it.");
  if (matches[0]) return matches[0];
  if (only === "session") return { session: id, turns: [] };
  if (/^[\da-f]{32}$/.test(id)) return { turns: [{ traceId: id }] };
  throw new UserError(
    `No stored session or turn has the id ${id}.`,
    "`cai traces --json` lists ids; --session bars one that is not stored.",
  );
}

/**
 * Removes a session or a turn from the store. It is excluded first, so that it cannot be ingested again even if this
 * process is killed. The next delivery deletes it at the destination. `relabelled` counts the other turns whose session
 * label came from a removed prompt.
 */
export async function forget(
  context: IngestContext,
  { session, turns }: ForgetTarget,
): Promise<{ relabelled: number }> {
  const { exclusions, settings, store } = context;
  if (session !== undefined) exclusions.excludeSession(session);
  for (const turn of turns) exclusions.excludeTrace(turn);
  await drainOnce(context);
  // Hold the delivery lock, so that none of these spans is being sent while it is erased.
  const relabelled = await withLock(settings.paths.locks, "delivery", {}, async () =>
    eraseTurns(
      store,
      turns.map(({ traceId }) => traceId),
    ),
  );
  return { relabelled: session === undefined ? (relabelled ?? 0) : 0 };
}
