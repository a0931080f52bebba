import { type Backend, supports } from "../backends/backend.ts";
import { listSpellings } from "../core/privacy/known-secrets.ts";
import { withLock } from "../files/lock.ts";
import type { IngestContext } from "../ingest/context.ts";
import { drainOnce } from "../ingest/drain.ts";
import { withStoredPromptDigest } from "../ingest/prompt-digest.ts";
import { requestCleanUp } from "../store/clean-up.ts";
import { pendingDeletions } from "../store/deletions.ts";
import { eraseTurns } from "../store/forget.ts";
import { saveGivenValues } from "../store/given-values.ts";
import { replaceTurn } from "../store/replace.ts";
import { countPrunedTurns, replaceFeedback } from "../store/scrub.ts";
import { createDigestKey, readDigestKey, saveSecretDigests } from "../store/secret-digests.ts";
import { findTraceRecord } from "../store/spans.ts";
import { countExamples, planExampleChanges } from "./examples.ts";
import { finishRemoval, openServers } from "./finish-removal.ts";
import { askServer, type Leftover } from "./leftover.ts";
import { findDamagedCopies, findValuesInBuffer, scrubRawFiles } from "./raw-files.ts";
import { ScrubPlan, type TurnChange } from "./scrub-plan.ts";
import { createExampleEdit, findRemoteAnnotations } from "./scrub-remote.ts";

export interface ScrubOptions {
  /** Masked wherever they stand, besides what the rules find. */
  values: string[];
  onProgress?(done: number, total: number): void;
}

export interface ScrubResult {
  checked: number;
  /** Turns that were sent and have left the store since, so they cannot be checked. */
  pruned: number;
  turns: TurnChange[];
  /** How many dataset examples change or go. */
  examples: number;
  /** The set-aside payloads and the logs that change. */
  files: string[];
  left: Leftover[];
}

/** What `scrub` would do. It only reads, here and at the servers. */
export async function previewScrub(context: IngestContext, { values, onProgress }: ScrubOptions): Promise<ScrubResult> {
  const plan = new ScrubPlan(context, values).build(onProgress);
  const editExample = createExampleEdit(context, plan, values);
  const left: Leftover[] = [];
  let examples = 0;
  for (const listed of openServers(context, listChangedIds(plan))) {
    const found = await askServer(listed, async (server) => {
      if (server.datasets) examples += countExamples(await planExampleChanges(server.datasets, editExample));
      return supports(server, "annotations") ? findRemoteAnnotations(context, plan, server, { includeOwn: false }) : [];
    });
    left.push(...found);
  }
  return summarize(context, plan, values, { examples, left, files: scrubRawFiles(context.settings, values, true) });
}

/**
 * Applies today's rules and settings to everything stored, and replaces the turns that change wherever they went.
 * Each step can be repeated, so a second run finishes one that was killed or met an outage.
 */
export async function scrub(context: IngestContext, { values, onProgress }: ScrubOptions): Promise<ScrubResult> {
  const { settings, store } = context;
  const { paths } = settings;
  // First, so that no flush or import stores the values from now on. The session's secrets need the key too.
  const key = readDigestKey(paths) ?? createDigestKey(paths);
  if (values.length > 0) saveGivenValues(paths, key, values);
  await drainOnce(context);
  const plan = new ScrubPlan(context, values).build(onProgress);
  const editExample = createExampleEdit(context, plan, values);
  applyChanges(context, plan);
  const files = await withLock(paths.locks, "capture", {}, async () => scrubRawFiles(settings, values, false));

  // What an earlier run left. It forgot the turns that are switched off.
  const unfinished = pendingDeletions(store).filter(
    ({ reason, state }) => reason === "scrub" || (reason === "forget" && state === "pending"),
  );
  const traceIds = [...listChangedIds(plan), ...unfinished.map(({ traceId }) => traceId)];
  const atServer = async (server: Backend) =>
    supports(server, "annotations") ? findRemoteAnnotations(context, plan, server, { includeOwn: true }) : [];
  const removal = await finishRemoval(context, { traceIds, editExample, values, atServer });
  const left = [...removal.left, ...findValuesInBuffer(paths, values)];
  return summarize(context, plan, values, { examples: removal.examples, left, files: files ?? [] });
}

function applyChanges(context: IngestContext, plan: ScrubPlan): void {
  const { store, exclusions } = context;
  const removed = plan.changes.filter(({ action }) => action === "remove").map(({ trace }) => trace);
  const remembered = new Set<string>();
  // Last turn first: after a kill, the earlier turns still show what the labels of the later ones were cut from.
  for (const { traceId, session } of plan.changes.map(({ trace }) => trace).reverse()) {
    store.transaction(() => {
      // Read again, since a flush may have added to the turn, or `cai forget` removed it.
      const trace = findTraceRecord(store, traceId);
      const turn = trace && plan.review(trace);
      if (turn?.action !== "replace") return;
      replaceTurn(store, turn.trace, turn.spans, "scrub");
      for (const feedback of turn.feedback) replaceFeedback(store, feedback);
      if (!remembered.has(session)) saveSecretDigests(store, traceId, session, plan.findSecrets(session).listAdded());
      remembered.add(session);
      // `replaceTurn` does not ask for it when only an annotation changed.
      requestCleanUp(store);
    });
  }
  for (const trace of removed) exclusions.excludeTrace(withStoredPromptDigest(context, trace));
  if (removed.length > 0) store.transaction(() => eraseTurns(store, removed));
}

function listChangedIds({ changes }: ScrubPlan): string[] {
  return changes.map(({ trace }) => trace.traceId);
}

function summarize(
  { store, settings }: IngestContext,
  plan: ScrubPlan,
  values: string[],
  found: Pick<ScrubResult, "examples" | "files" | "left">,
): ScrubResult {
  const damaged = findDamagedCopies(settings.paths, [...values.flatMap(listSpellings), ...listChangedIds(plan)]);
  const left = [...plan.left, ...found.left, ...damaged];
  return { ...found, checked: plan.traces.length, pruned: countPrunedTurns(store), turns: plan.changes, left };
}
