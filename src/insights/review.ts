import { existsSync } from "node:fs";
import { isAbsolute } from "node:path";
import { adapters } from "../../adapters/registry.ts";
import type { AnnotationSubject, Annotations } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";
import { openBackend } from "../backends/open.ts";
import type { Settings } from "../config/settings.ts";
import { groupBy, isToolError } from "../core/summary.ts";
import { readText } from "../files/text.ts";
import { findInstructionFiles, findRepositoryRoot } from "../ingest/instruction-files.ts";
import { listAnnotations } from "../store/annotations.ts";
import { spansOfTrace } from "../store/spans.ts";
import type { Store } from "../store/store.ts";
import { listEndedTurns, listSpanIds, type Selection, type TurnRow } from "../store/turn-queries.ts";
import type { Evidence, Feedback } from "./brief.ts";
import { groupFailures } from "./failures.ts";
import { createFolderScrubber, scrubAnnotation } from "./scrubbing.ts";

/** Annotations are fetched for every turn's root, and for about this many child spans of the newest turns. */
const MAX_CHILD_SPANS_QUERIED = 5000;

/** Reads what a review needs. With no repository named, it takes the one around `cwd` if any turn ran there. */
export async function gatherEvidence(
  store: Store,
  settings: Settings,
  selection: Selection & { cwd: string },
  warn: (message: string) => void,
): Promise<Evidence> {
  const here = findRepositoryRoot(selection.cwd);
  const ranHere = here !== undefined && listEndedTurns(store, { ...selection, repo: here, limit: 1 }).length > 0;
  const scope = selection.repo ?? (ranHere ? here : undefined);
  const turns = listEndedTurns(store, { ...selection, repo: scope });
  const folder = chooseInstructionFolder(scope, selection.cwd, turns);
  const scrub = createFolderScrubber(settings, folder);

  const backend = settings.destination && openBackend(settings.destination);
  const remote = await (backend?.annotations
    ? fetchRemoteFeedback(store, backend.annotations, turns)
    : Promise.resolve([])
  ).catch((error) => {
    if (!(error instanceof DestinationFailure)) throw error;
    warn(`Annotations made in Phoenix are left out. ${error.message}`);
    return undefined;
  });
  return {
    scope,
    turns,
    folder,
    files: listInstructionFiles(folder).map(({ name, path }) => ({
      name,
      text: scrub.text(readInstructions(path, warn)),
    })),
    failures: groupFailures(
      turns.flatMap((turn) => (turn.tool_errors > 0 ? spansOfTrace(store, turn.trace_id).filter(isToolError) : [])),
    ),
    feedback: mergeFeedback(store, turns, remote ?? []).map((feedback) => scrubAnnotation(feedback, scrub)),
    feedbackIsPartial: remote === undefined,
    linkTo: backend?.links?.trace,
  };
}

function listInstructionFiles(folder: string) {
  return findInstructionFiles(
    folder,
    adapters.flatMap(({ setup }) => setup.instructionFiles),
  );
}

function readInstructions(path: string, warn: (message: string) => void): string {
  const text = readText(path) ?? "";
  if (text.includes("\uFFFD")) warn(`${path} has bytes that are not UTF-8, shown as \uFFFD. Save it as UTF-8.`);
  return text;
}

/** Where the instruction files are: in the folder that was named, here, or where the newest turn ran. */
function chooseInstructionFolder(scope: string | undefined, cwd: string, turns: TurnRow[]): string {
  const isLocal = (path: string | null | undefined): path is string => !!path && isAbsolute(path) && existsSync(path);
  if (scope === undefined ? listInstructionFiles(cwd).length > 0 : scope === findRepositoryRoot(cwd)) return cwd;
  return [scope, ...new Set(turns.map((turn) => turn.cwd))].find(isLocal) ?? cwd;
}

type RemoteFeedback = Feedback & { fromCai: boolean };

async function fetchRemoteFeedback(
  store: Store,
  annotations: Annotations,
  turns: TurnRow[],
): Promise<RemoteFeedback[]> {
  const found: RemoteFeedback[] = [];
  for (const [project, own] of groupBy(turns, (turn) => turn.project)) {
    const subjects: [AnnotationSubject, Map<string, TurnRow>][] = [
      ["span", turnsBySpan(store, own)],
      ["trace", new Map(own.map((turn) => [turn.trace_id, turn]))],
      ["session", new Map(own.map((turn) => [turn.session_id, turn]))],
    ];
    for (const [subject, byId] of subjects) {
      for (const annotation of await annotations.list(project, subject, [...byId.keys()])) {
        const turn = byId.get(annotation.target);
        const name = subject === "session" ? `${annotation.name} (whole session)` : annotation.name;
        if (turn) found.push({ ...annotation, name, turn });
      }
    }
  }
  return found;
}

function turnsBySpan(store: Store, turns: TurnRow[]): Map<string, TurnRow> {
  const bySpan = new Map(turns.map((turn) => [turn.root, turn]));
  for (const turn of turns) {
    if (bySpan.size >= turns.length + MAX_CHILD_SPANS_QUERIED) break;
    for (const spanId of listSpanIds(store, turn)) bySpan.set(spanId, turn);
  }
  return bySpan;
}

/** An annotation that cai made and sent exists both locally and in Phoenix. The local one wins, as it may be newer. */
function mergeFeedback(store: Store, turns: TurnRow[], remote: RemoteFeedback[]): Feedback[] {
  const remoteByTurn = groupBy(remote, ({ turn }) => turn.trace_id);
  return turns.flatMap((turn) => {
    const local = listAnnotations(store, turn.trace).filter(({ kind }) => kind !== "CODE");
    const others = (remoteByTurn.get(turn.trace_id) ?? []).filter(
      ({ fromCai, name }) => !(fromCai && local.some((own) => own.name === name)),
    );
    return [...local.map((annotation) => ({ ...annotation, turn })), ...others];
  });
}
