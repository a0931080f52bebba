import { asObject } from "../../core/json.ts";
import type { Addition } from "../../store/saved-additions.ts";
import type { AnnotationSubject, OutdatedTurn } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { chooseIdentifier, fetchStoredAnnotations, type StoredAnnotation, saveSync } from "./annotations.ts";
import { fetchSpansByTrace, type ListedSpan } from "./read-spans.ts";

const SUBJECTS = ["span", "trace", "session"] as const;

/** Implements `Additions.read`. */
export async function readAdditions(
  connection: Connection,
  project: string,
  turns: OutdatedTurn[],
): Promise<Map<string, Addition[]>> {
  const traceIds = turns.map(({ traceId }) => traceId);
  const spans = await fetchSpansByTrace(connection, project, traceIds);
  const sessions = [...new Set(turns.flatMap(({ session }) => session ?? []))];
  const annotations = [
    ...(await fetchAsAdditions(connection, project, "span", spans.map(getSpanId))),
    ...(await fetchAsAdditions(connection, project, "trace", traceIds)),
    ...(await fetchAsAdditions(connection, project, "session", sessions)),
  ];
  return new Map(
    turns.map((turn) => {
      const own = spans.filter(({ context }) => context.trace_id === turn.traceId);
      const targets = { span: own.map(getSpanId), trace: [turn.traceId], session: [turn.session] };
      const kept = annotations.filter(
        ({ subject, target, stored }) => targets[subject].includes(target) && !isSentAgainByCai(stored, turn),
      );
      const nested = own.filter((span) => !turn.spanIds.has(getSpanId(span)) && !isMadeByCai(span));
      return [turn.traceId, [...nested.map(toNestedSpan), ...kept.map(({ stored: _, ...addition }) => addition)]];
    }),
  );
}

/** Implements `Additions.restoreAnnotations`. */
export async function restoreAnnotations(
  connection: Connection,
  project: string,
  additions: Addition[],
  fallback: { root: string | null; spanIds: Set<string> },
): Promise<Addition[]> {
  const refused: Addition[] = [];
  for (const subject of SUBJECTS) {
    const wanted = additions
      .filter((addition) => addition.subject === subject)
      .map((addition) => ({ addition, ...placeAnnotation(addition, fallback) }));
    const targets = [...new Set(wanted.map(({ target }) => target))];
    // One that is there survived, or was put back before a kill, and may have been edited since.
    const present = await fetchAsAdditions(connection, project, subject, targets);
    for (const { addition, target, annotation } of wanted) {
      if (present.some((other) => other.target === target && isSameAnnotation(other.stored, annotation))) continue;
      if (await postAnnotation(connection, subject, target, annotation)) refused.push(addition);
    }
  }
  return refused;
}

/** Oldest first, so that notes keep their order when they are put back. */
async function fetchAsAdditions(connection: Connection, project: string, subject: AnnotationSubject, ids: string[]) {
  return (await fetchStoredAnnotations(connection, project, subject, ids)).reverse().map((stored) => ({
    subject,
    target: stored[`${subject}_id`] ?? "",
    key: JSON.stringify([stored.name, stored.identifier]),
    body: JSON.stringify(stored),
    stored,
  }));
}

/** An annotation whose span is no longer part of the turn moves to the root, without displacing one of the root's. */
function placeAnnotation(
  { subject, target, body }: Addition,
  { root, spanIds }: { root: string | null; spanIds: Set<string> },
): { target: string; annotation: StoredAnnotation } {
  const annotation: StoredAnnotation = JSON.parse(body);
  if (subject !== "span" || spanIds.has(target) || root === null) return { target, annotation };
  const identifier = `${annotation.identifier ?? ""} from span ${target}`.trim();
  return { target: root, annotation: { ...annotation, identifier } };
}

/** Returns the HTTP status if it was refused. */
async function postAnnotation(
  connection: Connection,
  subject: AnnotationSubject,
  target: string,
  { name, annotator_kind, identifier, result, metadata }: StoredAnnotation,
): Promise<number | undefined> {
  const common = { [`${subject}_id`]: target, identifier: identifier ?? "" };
  // The three subjects' routes differ only in the name of the id, which the client's types cannot express.
  const call =
    name === "note"
      ? connection.client.POST(`/v1/${subject}_notes`, {
          body: { data: { ...common, note: result?.explanation } } as never,
          parseAs: "stream",
        })
      : connection.client.POST(`/v1/${subject}_annotations`, {
          params: { query: { sync: true } },
          body: { data: [{ ...common, name, annotator_kind, result, metadata }] } as never,
          parseAs: "stream",
        });
  return (await saveSync(connection, call)).refusedWith;
}

/** Phoenix before 15.5 gives a note a new identifier each time, so notes are also compared by their text. */
function isSameAnnotation(one: StoredAnnotation, other: StoredAnnotation): boolean {
  if (one.name !== other.name) return false;
  const hasSameText = one.result?.explanation === other.result?.explanation;
  return one.identifier === other.identifier || (one.name === "note" && hasSameText);
}

function isSentAgainByCai({ identifier, name }: StoredAnnotation, { localAnnotations }: OutdatedTurn): boolean {
  if (identifier === chooseIdentifier("CODE")) return true;
  return identifier === chooseIdentifier("HUMAN") && localAnnotations.includes(name);
}

/** The store cannot name the old spans of a pruned turn, but every span of cai's has these two attributes. */
function isMadeByCai(span: ListedSpan): boolean {
  const attributes = asObject(span.attributes);
  return "agent.type" in attributes && "event.sequence" in attributes;
}

function toNestedSpan(span: ListedSpan): Addition {
  return { subject: "nested-span", target: getSpanId(span), key: "", body: JSON.stringify({ ...span, id: undefined }) };
}

function getSpanId(span: ListedSpan): string {
  return span.context.span_id;
}
