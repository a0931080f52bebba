import { openBackend } from "../../../backends/open.ts";
import { createPrivacyGate } from "../../../capture/privacy-gate.ts";
import { loadSettings, type Settings } from "../../../config/settings.ts";
import { UsageError, UserError } from "../../../core/errors.ts";
import { deliverAnnotations } from "../../../delivery/deliver-annotations.ts";
import { withIngestContext } from "../../../ingest/context.ts";
import { shortId } from "../../../insights/format.ts";
import { createFolderScrubber, scrubAnnotation } from "../../../insights/scrubbing.ts";
import { findTurn } from "../../../insights/turns.ts";
import { annotationState, listAnnotations, saveAnnotation } from "../../../store/annotations.ts";
import { openStore } from "../../../store/open.ts";
import type { Store } from "../../../store/store.ts";
import { print, printNotice } from "../../output.ts";
import { withReadOnlyStore } from "../../shared/read-store.ts";
import { oneLine } from "../../views/text.ts";
import { annotationParts } from "../../views/turn-heading.ts";

interface AnnotateOptions {
  name: string;
  label?: string;
  score?: number;
  note?: string;
}

export async function runAnnotate(reference: string, options: AnnotateOptions): Promise<void> {
  const { name, label = null, score = null, note = null } = options;
  if ((label ?? score ?? note) === null) throw new UsageError("Give at least one of --label, --score and --note.");
  if (name === "note") throw new UsageError('Phoenix reserves the name "note".', "Choose another --name.");
  const settings = loadSettings();
  const turn = await withReadOnlyStore((store) => findTurn(store, reference));
  const annotation = scrubAnnotation(
    { kind: "HUMAN", name, label, score, note },
    createFolderScrubber(settings, turn.cwd ?? undefined),
  );
  const store = openStore(settings.paths.store);
  try {
    const earlier = listAnnotations(store, turn.trace).find(
      (known) => known.kind === "HUMAN" && known.name === annotation.name,
    );
    const id = saveAnnotation(store, turn.trace, annotation);
    const [before, after] = [earlier, annotation].map((one) => one && oneLine(annotationParts(one).join(" · ")));
    print(`Annotated ${shortId(turn.trace_id)}: ${after}`);
    if (earlier && before !== after) printNotice(`It replaces: ${before}`);
    await deliverAnnotation(store, settings, id);
  } finally {
    store.close();
  }
}

/** Tries to send the annotation now. If it stays queued, a later flush sends it, so the command still succeeds. */
async function deliverAnnotation(store: Store, settings: Settings, id: number): Promise<void> {
  const { destination } = settings;
  if (!destination) return;
  const backend = openBackend(destination);
  if (!backend.annotations) return printNotice(`It stays on this machine: ${backend.label} cannot carry annotations.`);
  const failure = await withIngestContext(settings, false, async (context) => {
    const sent = await deliverAnnotations(context.store, backend, context.log, { gate: createPrivacyGate(context) });
    const isOff = context.switchedOff.size > 0;
    return sent.failure ?? [...context.problems][0] ?? (isOff ? "It waits while tracing is switched off." : undefined);
  });
  const state = annotationState(store, id);
  if (state === "queued")
    printNotice(`It is queued for the next flush. ${failure ?? "Its turn has not reached Phoenix yet."}`);
  if (state === "refused")
    throw new UserError(
      `Phoenix at ${destination.url} does not hold this turn.`,
      "Run `cai verify --repair` to send both.",
    );
}
