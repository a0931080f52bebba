import * as z from "zod/mini";
import type { Destination } from "../../config/destination.ts";
import { identifierOf } from "../../delivery/annotations.ts";
import type { Annotation } from "../../store/annotations.ts";
import { Connection } from "./connection.ts";
import { parseReply } from "./parse-response.ts";

/** Short enough for the URL limits of common proxies. */
const IDS_PER_REQUEST = 100;
const PAGE_SIZE = 1000;

const Text = z.nullish(z.string());
const Stored = z.object({
  name: z.string(),
  annotator_kind: z.string(),
  identifier: Text,
  result: z.nullish(z.object({ label: Text, score: z.nullish(z.number()), explanation: Text })),
  span_id: Text,
  trace_id: Text,
  session_id: Text,
});
const Page = z.object({ data: z.array(Stored), next_cursor: Text });

export type Subject = "span" | "trace" | "session";

export interface RemoteAnnotation extends Annotation {
  /** The id of the span, trace or session. */
  target: string;
  /** `cai annotate` made it, here or on another machine. */
  fromCai: boolean;
}

/** The annotations and notes that Phoenix holds on these spans, traces or sessions, less cai's own signals. */
export async function fetchAnnotations(
  destination: Destination,
  project: string,
  subject: Subject,
  ids: string[],
): Promise<RemoteAnnotation[]> {
  const connection = new Connection(destination);
  const route = `/v1/projects/{project_identifier}/${subject}_annotations` as const;
  const found: z.infer<typeof Stored>[] = [];
  for (let from = 0; from < ids.length; from += IDS_PER_REQUEST) {
    let cursor: string | null | undefined;
    do {
      const query = { [`${subject}_ids`]: ids.slice(from, from + IDS_PER_REQUEST), cursor, limit: PAGE_SIZE };
      const params = { path: { project_identifier: project }, query };
      const response = await connection.replyIfFound(connection.client.GET(route, { params, parseAs: "stream" }));
      const page = response && (await parseReply(connection, response, Page));
      found.push(...(page?.data ?? []));
      cursor = page?.next_cursor;
    } while (cursor);
  }
  return found
    .filter(({ identifier }) => identifier !== identifierOf("CODE"))
    .map((annotation) => ({
      target: annotation[`${subject}_id`] ?? "",
      fromCai: annotation.identifier === identifierOf("HUMAN"),
      kind: annotation.annotator_kind,
      name: annotation.name,
      label: annotation.result?.label ?? null,
      score: annotation.result?.score ?? null,
      note: annotation.result?.explanation ?? null,
    }));
}
