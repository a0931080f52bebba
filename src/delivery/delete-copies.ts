import type { BackendWith, OutdatedTurn } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import type { Logger } from "../config/log.ts";
import { groupBy } from "../core/summary.ts";
import { humanAnnotationNames } from "../store/annotations.ts";
import {
  type DueDeletion,
  dueDeletions,
  markDeleted,
  markFoundAt,
  markNotFoundAt,
  markSettled,
  markUnsupported,
} from "../store/deletion-progress.ts";
import { UNRECORDED } from "../store/destinations.ts";
import { saveAdditions } from "../store/saved-additions.ts";
import { storedTurn } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { awaitServerQueue } from "./await-server-queue.ts";
import type { WaitContext } from "./confirm.ts";
import { type Gate, passesGate } from "./gate.ts";

/** Few, because an annotation made between reading a group's annotations and deleting the group is lost. */
const TURNS_PER_GROUP = 20;
/** A span that was sent longer ago than this is taken to have left the server's queue in memory. */
const LONGEST_SERVER_QUEUE_MS = 24 * 60 * 60_000;
const MAX_DELETE_REQUESTS = 3;
/** Statuses with which a server or its proxy rules out deleting. */
const FORBIDDEN = [403, 405];

export const NEEDED_FOR_DELETING = ["deleteTrace", "confirm", "listSpanIds", "additions"] as const;

export interface DeletionContext extends WaitContext {
  store: Store;
  log: Logger;
  backend: BackendWith<(typeof NEEDED_FOR_DELETING)[number]>;
  /** The queue that goes to this server. Absent if the server is no longer configured. */
  servedQueue?: string;
  /** Whether the store's own annotations will be sent to it again. */
  resendsAnnotations: boolean;
  gate?: Gate;
}

/** Deletes the outdated copies at one server, and queues their new versions. Throws a `DestinationFailure`. */
export async function deleteOutdatedCopies(context: DeletionContext): Promise<void> {
  const { store, backend, servedQueue } = context;
  const due = dueDeletions(store, backend.url).filter((deletion) => isWanted(context, deletion));
  const unrecorded = servedQueue
    ? dueDeletions(store, UNRECORDED).filter((deletion) => isWanted(context, deletion))
    : [];
  await drainServerQueue(context, [...due, ...unrecorded]);
  for (const deletion of unrecorded) await locate(context, deletion);

  // Read again for the markers and the turns just located. A deletion requested since the wait must wait for the next.
  const awaited = new Set([...due, ...unrecorded].map(({ traceId }) => traceId));
  const ready = dueDeletions(store, backend.url).filter(
    ({ traceId, reason }) => reason === "marker" || awaited.has(traceId),
  );
  markSettled(
    store,
    backend.url,
    ready.map(({ traceId }) => traceId),
  );
  for (let from = 0; from < ready.length; from += TURNS_PER_GROUP) {
    const group = ready.slice(from, from + TURNS_PER_GROUP);
    await saveWhatOthersAdded(context, group);
    for (const deletion of group) await deleteCopy(context, deletion);
  }
}

/** A correction deletes only where, and when, the new version may be sent. */
function isWanted({ store, backend, servedQueue, gate }: DeletionContext, { traceId, reason }: DueDeletion): boolean {
  if (reason !== "correction") return true;
  if (!servedQueue) return false;
  return !storedTurn(store, traceId) || passesGate(store, gate, backend.url, traceId);
}

async function drainServerQueue(context: DeletionContext, deletions: DueDeletion[]): Promise<void> {
  const { store, backend, signal } = context;
  const project = deletions.find(({ sentAt }) => Date.now() - sentAt < LONGEST_SERVER_QUEUE_MS)?.project;
  if (!project) return;
  try {
    await awaitServerQueue(store, context, project);
  } catch (error) {
    if (!(error instanceof DestinationFailure) || signal?.aborted) throw error;
    // A server that stores nothing, as when it is full, may still delete. These stay pending, since spans may reappear.
    for (const { traceId, reason } of deletions) {
      if (reason === "forget" && (await backend.deleteTrace(traceId))) markFoundAt(store, backend.url, traceId);
    }
    throw error;
  }
}

/** Looks at the configured server for a turn whose destination is not recorded. */
async function locate({ store, backend }: DeletionContext, { traceId, project, reason }: DueDeletion): Promise<void> {
  const isListed = project !== null && (await backend.listSpanIds(project, [traceId])).size > 0;
  // Only deleting reaches every project.
  if (isListed || (reason !== "correction" && (await backend.deleteTrace(traceId)))) {
    return markFoundAt(store, backend.url, traceId);
  }
  markNotFoundAt(store, backend.url, traceId, `${backend.url} does not have it.`);
}

async function saveWhatOthersAdded(context: DeletionContext, deletions: DueDeletion[]): Promise<void> {
  const { store, backend } = context;
  const kept = deletions.filter(({ reason }) => reason === "scrub" || reason === "correction");
  for (const [project, own] of groupBy(kept, ({ project, currentProject }) => project ?? currentProject ?? "")) {
    if (!project) continue;
    const turns = own.map((deletion) => describeTurn(context, deletion));
    const found = await backend.additions.read(project, turns);
    store.transaction(() => {
      for (const [traceId, additions] of found) saveAdditions(store, backend.url, traceId, additions);
    });
  }
}

function describeTurn({ store, resendsAnnotations }: DeletionContext, deletion: DueDeletion): OutdatedTurn {
  const { traceId, session, droppedSpans } = deletion;
  return {
    traceId,
    session: session ?? undefined,
    spanIds: new Set([...JSON.parse(droppedSpans), ...(storedTurn(store, traceId)?.starts.keys() ?? [])]),
    localAnnotations: resendsAnnotations ? humanAnnotationNames(store, traceId) : [],
  };
}

/** A copy counts as deleted only once the server has answered that it has no such trace. */
async function deleteCopy(context: DeletionContext, { traceId, reason }: DueDeletion): Promise<void> {
  const { store, backend, log, servedQueue } = context;
  try {
    for (let requests = 1; await backend.deleteTrace(traceId); requests++) {
      if (requests < MAX_DELETE_REQUESTS) continue;
      const problem = `${backend.url} says that it deleted trace ${traceId}, but still has it.`;
      throw new DestinationFailure("unreachable", problem, "Check whether a proxy answers in its place.");
    }
  } catch (error) {
    // Where nobody may delete, the old copy is better than a turn that waits for ever and fails every flush.
    const isForbidden = error instanceof DestinationFailure && FORBIDDEN.includes(error.status ?? 0);
    if (!isForbidden || reason === "forget" || reason === "scrub") throw error;
    return markUnsupported(store, backend.url, error.message, { isConfigured: servedQueue !== undefined, traceId });
  }
  log.debug(`deleted at ${backend.url}: trace ${traceId}`);
  markDeleted(store, backend.url, traceId, servedQueue);
}
