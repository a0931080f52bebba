import { type Backend, supports } from "../backends/backend.ts";
import { openBackend } from "../backends/open.ts";
import { sendDeletions } from "../capture/send-queued.ts";
import { listSpellings } from "../core/privacy/known-secrets.ts";
import { groupBy } from "../core/summary.ts";
import { describeDeletions } from "../delivery/describe-deletions.ts";
import { withLock } from "../files/lock.ts";
import type { IngestContext } from "../ingest/context.ts";
import { cleanLocalPhoenixFiles } from "../local-phoenix/clean-files.ts";
import { requestCleanUp } from "../store/clean-up.ts";
import type { PendingDeletion } from "../store/deletions.ts";
import { destinationsOfTurn, listDestinations } from "../store/destinations.ts";
import type { Cleaning, ExampleEdit } from "../store/phoenix-database.ts";
import { tablesContain } from "../store/table-search.ts";
import { changeExamples, countExamples, findOldExamples, planExampleChanges } from "./examples.ts";
import { askServer, type Leftover, RUN_AGAIN } from "./leftover.ts";

/** What the user calls the server that version 0.1.0 sent a turn to, which it did not record. */
export const UNKNOWN_SERVER = "unknown";
/** A shorter text turns up in a database by chance. */
const SHORTEST_CHECKED_VALUE = 8;
const EARLIER_SERVER_TIMEOUT_MS = 5000;

export interface Removal {
  /** The turns that were removed or replaced in the store. */
  traceIds: string[];
  editExample: ExampleEdit;
  /** Values that should be gone. Both databases are searched for them at the end. */
  values?: string[];
  /** Further work at each server. It may throw a `DestinationFailure`. */
  atServer(server: Backend): Promise<Leftover[]>;
}

export interface RemovalResult {
  /** How many dataset examples were changed or deleted. */
  examples: number;
  /** The URLs at which one of the turns is not seen to be deleted or replaced. One can be `UNRECORDED`. */
  unfinishedAt: Set<string>;
  /** The servers that answered and can look a turn up. */
  searched: string[];
  left: Leftover[];
}

/** Takes what has left the store's tables out of the servers, their datasets, and the files of both databases. */
export async function finishRemoval(context: IngestContext, removal: Removal): Promise<RemovalResult> {
  const { store, settings } = context;
  const { traceIds, editExample, values = [] } = removal;
  // Before the deletions, which also remove the record of where the turns went.
  const servers = openServers(context, traceIds);
  requestCleanUp(store);
  const report = await sendDeletions(context, traceIds);
  const configured = settings.destination?.url;
  const left = explainDeletions(report.left, configured);
  if (report.cleanUpFailure) {
    const problem = `The text is still in the files of ${settings.paths.store}: ${report.cleanUpFailure}.`;
    left.push({ place: settings.paths.store, problem, hint: `That needs free space of twice its size. ${RUN_AGAIN}` });
  }

  const failing = new Set(report.left.flatMap(({ url, state }) => (state === "pending" ? [url || configured] : [])));
  const answering: Backend[] = [];
  let examples = 0;
  for (const reachable of servers.filter(({ url }) => !failing.has(url))) {
    const found = await askServer(reachable, async (server) => {
      const own = await removal.atServer(server);
      if (supports(server, "datasets")) {
        for (const change of await planExampleChanges(server.datasets, editExample)) {
          await changeExamples(server.datasets, change);
          examples += countExamples([change]);
        }
      }
      answering.push(server);
      return own;
    });
    left.push(...found);
  }

  const texts = values.filter(({ length }) => length >= SHORTEST_CHECKED_VALUE).flatMap(listSpellings);
  if (tablesContain(store, texts)) {
    left.push({
      place: settings.paths.store,
      problem: `${settings.paths.store} still holds a given value.`,
      hint: "Unless the cause is named above, it is in an id, a tag, a project's name or the path of an agent's log.",
    });
  }
  left.push(...(await cleanLocalPhoenix(context, { edit: editExample, texts })));
  for (const server of answering) {
    if (supports(server, "datasets"))
      left.push(...(await askServer(server, () => findOldExamples(server, editExample))));
  }
  const searched = answering.filter((server) => supports(server, "listSpanIds")).map(({ url }) => url);
  return { examples, searched, unfinishedAt: new Set(report.left.map(({ url }) => url)), left };
}

/** The configured server, and the others that these turns went to. Only the configured one gets the key. */
export function openServers({ store, settings }: IngestContext, traceIds: string[]): Backend[] {
  const { destination } = settings;
  const { url: configured, caFile, proxy, noProxy } = destination ?? {};
  const urls = new Set(traceIds.flatMap((traceId) => destinationsOfTurn(store, traceId)));
  const earlier = listDestinations(store)
    .filter(({ url }) => urls.has(url) && url !== configured)
    .map((known) => ({ ...known, headers: {}, timeoutMs: EARLIER_SERVER_TIMEOUT_MS, caFile, proxy, noProxy }));
  return [...(destination ? [destination] : []), ...earlier].map((one) => openBackend(one));
}

function explainDeletions(left: PendingDeletion[], configured: string | undefined): Leftover[] {
  return [...groupBy(left, ({ url }) => url)].flatMap(([url, own]) => {
    const hints = [
      own.some(({ state }) => state === "pending") && "After that, run this command again to check the other copies.",
      (url !== configured || own.some(({ state }) => state === "unsupported")) &&
        `If nothing more can be done there, run \`cai forget --give-up ${url || UNKNOWN_SERVER}\`.`,
    ];
    const hint = hints.filter(Boolean).join(" ");
    return describeDeletions(own, configured).map((problem) => ({ place: url || UNKNOWN_SERVER, problem, hint }));
  });
}

/** Holds the delivery lock, because Phoenix drops the spans that arrive while its database is locked. */
async function cleanLocalPhoenix({ settings: { paths } }: IngestContext, cleaning: Cleaning): Promise<Leftover[]> {
  const { failure } =
    (await withLock(paths.locks, "delivery", {}, () => cleanLocalPhoenixFiles(paths, cleaning))) ?? {};
  return failure
    ? [{ place: paths.phoenix, problem: `The text is still in Phoenix's files: ${failure}`, hint: RUN_AGAIN }]
    : [];
}
