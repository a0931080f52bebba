import * as z from "zod/mini";
import type { QueuedAnnotation } from "../../store/annotations.ts";
import type { AnnotationSubject, RemoteAnnotation } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { httpFailure, VERSION_HEADER } from "../http/failure.ts";
import { parseResponse } from "./parse-response.ts";

/** Short enough for the URL limits of common proxies. */
const IDS_PER_REQUEST = 100;
const PAGE_SIZE = 1000;
/** The span is missing, or the annotation or the batch is not acceptable. Sending the same again cannot help. */
const REFUSALS = [400, 404, 413, 422];

const Text = z.nullish(z.string());
const Stored = z.object({
  name: z.string(),
  annotator_kind: z.string(),
  identifier: Text,
  result: z.nullish(z.object({ label: Text, score: z.nullish(z.number()), explanation: Text })),
  metadata: z.optional(z.unknown()),
  span_id: Text,
  trace_id: Text,
  session_id: Text,
});
const Inserted = z.object({ id: z.string() });
const Saved = z.object({ data: z.union([Inserted, z.array(Inserted).check(z.minLength(1))]) });
const Page = z.object({ data: z.array(Stored), next_cursor: Text });

export type StoredAnnotation = z.infer<typeof Stored>;

export async function postAnnotations(
  connection: Connection,
  batch: QueuedAnnotation[],
): Promise<{ refusedWith?: number }> {
  const data = batch.map(({ span_id, kind, name, label, score, note }) => ({
    span_id,
    name,
    annotator_kind: kind === "CODE" ? ("CODE" as const) : ("HUMAN" as const),
    identifier: chooseIdentifier(kind),
    result: { label, score, explanation: note },
  }));
  // Without `sync`, Phoenix would only queue them in memory.
  const params = { query: { sync: true } };
  const call = connection.client.POST("/v1/span_annotations", { params, body: { data }, parseAs: "stream" });
  return saveSync(connection, call);
}

/** Awaits a request that stores annotations or a note at once. */
export async function saveSync(
  connection: Connection,
  call: Promise<{ response: Response }>,
): Promise<{ refusedWith?: number }> {
  const response = await connection.response(call, ...REFUSALS);
  if (response.ok) await parseResponse(connection, response, Saved);
  else if (response.status === 413 || response.headers.has(VERSION_HEADER)) return { refusedWith: response.status };
  else throw httpFailure(response, connection.destination);
  return {};
}

/** The annotations and notes that Phoenix holds on these spans, traces or sessions, without cai's own signals. */
export async function fetchAnnotations(
  connection: Connection,
  project: string,
  subject: AnnotationSubject,
  ids: string[],
): Promise<RemoteAnnotation[]> {
  return (await fetchStoredAnnotations(connection, project, subject, ids))
    .filter(({ identifier }) => identifier !== chooseIdentifier("CODE"))
    .map((annotation) => ({
      target: annotation[`${subject}_id`] ?? "",
      fromCai: annotation.identifier === chooseIdentifier("HUMAN"),
      kind: annotation.annotator_kind,
      name: annotation.name,
      label: annotation.result?.label ?? null,
      score: annotation.result?.score ?? null,
      note: annotation.result?.explanation ?? null,
    }));
}

/** Newest first. */
export async function fetchStoredAnnotations(
  connection: Connection,
  project: string,
  subject: AnnotationSubject,
  ids: string[],
): Promise<StoredAnnotation[]> {
  const route = `/v1/projects/{project_identifier}/${subject}_annotations` as const;
  const found: StoredAnnotation[] = [];
  for (let from = 0; from < ids.length; from += IDS_PER_REQUEST) {
    let cursor: string | null | undefined;
    do {
      const query = { [`${subject}_ids`]: ids.slice(from, from + IDS_PER_REQUEST), cursor, limit: PAGE_SIZE };
      const params = { path: { project_identifier: project }, query };
      const response = await connection.responseIfFound(connection.client.GET(route, { params, parseAs: "stream" }));
      const page = response && (await parseResponse(connection, response, Page));
      found.push(...(page?.data ?? []));
      cursor = page?.next_cursor;
    } while (cursor);
  }
  return found;
}

/** Phoenix keeps one annotation for each span, name and identifier, so ours replace ours and no one else's. */
export function chooseIdentifier(kind: string): string {
  return kind === "CODE" ? "cai-signal" : "cai";
}
