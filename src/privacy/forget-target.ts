import { openBackend } from "../backends/open.ts";
import { UsageError, UserError } from "../core/errors.ts";
import type { IngestContext } from "../ingest/context.ts";
import type { ExcludedTurn } from "../store/exclusions.ts";
import { turnsByPrefix } from "../store/forget.ts";

const SHORTEST_PREFIX = 6;

/** A whole session, its later turns included, or one turn. */
export type ForgetTarget = { session: string; turn?: undefined } | { session?: undefined; turn: ExcludedTurn };

/**
 * Finds what `id` names: a session id, a trace id, or a unique prefix of one. `only` limits it to one kind.
 * What was forgotten before is found too, so that a second run can finish the first one's work.
 */
export async function findForgetTarget(
  { store, exclusions, settings }: IngestContext,
  id: string,
  only?: "session" | "trace",
): Promise<ForgetTarget> {
  const hex = id.toLowerCase();
  const storedSessions = turnsByPrefix(store, "session_id", id).map(({ session }) => session);
  const sessions = only === "trace" ? [] : [...new Set([...storedSessions, ...exclusions.findSessions(id)])];
  if (sessions.includes(id)) return { session: id };
  if (id.length < SHORTEST_PREFIX)
    throw new UsageError(`"${id}" is too short.`, `Give at least ${SHORTEST_PREFIX} characters of the id.`);
  const turns = only === "session" ? [] : [...exclusions.findTurns(hex), ...turnsByPrefix(store, "trace_id", hex)];
  const matches: ForgetTarget[] = [
    ...sessions.map((session) => ({ session })),
    ...new Map(turns.map((turn) => [turn.traceId, { turn }])).values(),
  ];
  if (matches.length > 1) throw new UsageError(`"${id}" starts ${matches.length} ids.`, "Give more of it.");
  if (matches[0]) return matches[0];
  if (only === "session") return { session: id };
  if (/^[\da-f]{32}$/.test(hex)) return { turn: { traceId: hex } };
  // The session may have been sent from another machine.
  const remote = only === undefined && settings.destination ? openBackend(settings.destination).sessions : undefined;
  if (await remote?.listTraceIds(id).catch(() => undefined)) return { session: id };
  throw new UserError(
    `No stored session or turn has the id ${id}.`,
    "`cai traces --json` lists ids; --session forgets one that is not stored.",
  );
}

/** The target's turns that the store holds or has pruned. */
export function listStoredTurns({ store }: IngestContext, { session, turn }: ForgetTarget) {
  return turn
    ? turnsByPrefix(store, "trace_id", turn.traceId)
    : turnsByPrefix(store, "session_id", session).filter((stored) => stored.session === session);
}
