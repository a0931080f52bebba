import { type Backend, supports } from "../backends/backend.ts";
import { withLock } from "../files/lock.ts";
import type { IngestContext } from "../ingest/context.ts";
import { drainOnce } from "../ingest/drain.ts";
import { withStoredPromptDigest } from "../ingest/prompt-digest.ts";
import { destinationsOfTurn } from "../store/destinations.ts";
import type { ExcludedTurn } from "../store/exclusions.ts";
import { countPrunedTurnsLabelledBy, eraseTurns, findHookPeriod, listUnfinishedRelabelling } from "../store/forget.ts";
import type { ExampleEdit } from "../store/phoenix-database.ts";
import { finishRemoval } from "./finish-removal.ts";
import { type ForgetTarget, listStoredTurns } from "./forget-target.ts";
import type { Leftover } from "./leftover.ts";
import { deleteEventFiles, findDamagedCopies } from "./raw-files.ts";

export interface ForgetResult {
  /** How many of the turns the store held or had pruned. */
  stored: number;
  /** The servers that had some of them, and were seen to have none now. */
  deletedAt: string[];
  /** The servers that were searched, whether or not they had any. */
  searched: string[];
  deletedExamples: number;
  /** How many other turns were replaced because their session's label came from a forgotten prompt. */
  relabelled: number;
  left: Leftover[];
}

/**
 * Removes a session or a turn from every place that cai can reach. It is excluded first, so that nothing stores or
 * sends it again even if this process is killed. Every later step can be repeated, so a second run finishes the job.
 */
export async function forget(context: IngestContext, target: ForgetTarget): Promise<ForgetResult> {
  const { exclusions, settings, store } = context;
  const { session, turn } = target;
  if (turn) exclusions.excludeTrace(withStoredPromptDigest(context, turn));
  else exclusions.excludeSession(session);
  // By trace id too, since a fork copies them. Each waits for the disk, so most are done before the store is locked.
  for (const one of listStoredTurns(context, target)) exclusions.excludeTrace(one);
  await drainOnce(context);
  await deleteHookEvents(context, target);

  // Listed under the write lock: an import that commits after that sees the exclusion.
  const { stored, sentTo, relabelled } = store.transaction(() => {
    const stored = listStoredTurns(context, target);
    for (const one of stored) exclusions.excludeTrace(one);
    const sentTo = new Set(stored.flatMap(({ traceId }) => destinationsOfTurn(store, traceId)));
    return { stored, sentTo, relabelled: eraseTurns(store, turn ? [turn] : stored) };
  });

  const turns = turn ? [turn] : exclusions.listExcludedTurns(session);
  const forgotten = new Set(turns.map(({ traceId }) => traceId));
  const earlier = turn?.session === undefined ? [] : listUnfinishedRelabelling(store, turn.session);
  const traceIds = [...forgotten, ...relabelled, ...earlier];
  const editExample: ExampleEdit = ({ metadata }) =>
    forgotten.has(String(metadata.trace_id)) || (session && metadata.session_id === session) ? "delete" : undefined;
  const removal = await finishRemoval(context, {
    traceIds,
    editExample,
    atServer: async (server) => (turn ? [] : deleteSession(context, server, session, sentTo)),
  });
  const left = [
    ...removal.left,
    ...(turn ? explainPrunedLabels(context, turn) : []),
    ...findDamagedCopies(settings.paths, [session ?? turn.traceId]),
  ];
  // A turn with no recorded destination is looked for at the configured one.
  const deletedAt = [...sentTo]
    .flatMap((url) => (removal.unfinishedAt.has(url) ? [] : url || (settings.destination?.url ?? [])))
    .filter((url) => !removal.unfinishedAt.has(url));
  return {
    stored: stored.length,
    deletedAt: [...new Set(deletedAt)],
    searched: removal.searched,
    deletedExamples: removal.examples,
    relabelled: relabelled.length,
    left,
  };
}

async function deleteHookEvents(context: IngestContext, target: ForgetTarget): Promise<void> {
  const { paths } = context.settings;
  await withLock(paths.locks, "capture", {}, async () => {
    const ranges = target.turn
      ? listStoredTurns(context, target).map((turn) => ({ ...turn, ...findHookPeriod(context.store, turn) }))
      : [{ session: target.session, from: 0, until: Number.POSITIVE_INFINITY }];
    deleteEventFiles(paths, ranges);
  });
}

/** Deletes the session's notes, and any of its turns that this store does not know, such as another machine's. */
async function deleteSession({ exclusions }: IngestContext, server: Backend, session: string, sentTo: Set<string>) {
  if (!supports(server, "sessions")) return [];
  const { url, sessions } = server;
  const traceIds = await sessions.listTraceIds(session);
  if (!traceIds) return [];
  for (const traceId of traceIds) exclusions.excludeTrace({ traceId, session });
  await sessions.delete(session);
  if (await sessions.listTraceIds(session))
    return [
      { place: url, problem: `${url} still holds the session.`, hint: "Check whether another machine sends it." },
    ];
  if (traceIds.length > 0) sentTo.add(url);
  return [];
}

function explainPrunedLabels({ store }: IngestContext, turn: ExcludedTurn): Leftover[] {
  const count = countPrunedTurnsLabelledBy(store, turn);
  if (count === 0) return [];
  return [
    {
      place: "pruned turns",
      problem: `The start of its prompt is still the session_label of ${count} of the session's turns where they were sent. They have been pruned here, so they cannot be replaced.`,
      hint: `\`cai forget --session ${turn.session}\` deletes them.`,
    },
  ];
}
