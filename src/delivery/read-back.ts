import * as z from "zod/mini";
import { parseJson } from "../core/json.ts";
import type { QueuedSpan } from "../store/outbox.ts";
import type { Connection } from "./client.ts";
import { notPhoenix } from "./failure.ts";

/** Keeps a URL under the 8 KB that proxies commonly allow. */
export const IDS_PER_READ = 100;

const Page = z.object({
  data: z.array(z.object({ context: z.object({ span_id: z.string() }) })),
  next_cursor: z.nullish(z.string()),
});

interface Filter {
  trace_id?: string[];
  span_id?: string[];
  start_time?: string;
  end_time?: string;
}

/** Span ids that the project holds, among them those of `spans` that have been stored. */
export async function readSpans(connection: Connection, project: string, spans: QueuedSpan[]): Promise<Set<string>> {
  const filters = inGroups(spans).map((group) => {
    const starts = group.map(({ startedAt }) => startedAt);
    return {
      span_id: group.map(({ spanId }) => spanId),
      // Phoenix before 19.6 ignores `span_id`, and these keep its answer small.
      trace_id: [...new Set(group.map(({ traceId }) => traceId))],
      start_time: new Date(Math.min(...starts)).toISOString(),
      end_time: new Date(Math.max(...starts) + 1).toISOString(),
    };
  });
  return readAll(connection, project, filters);
}

export function readTraces(connection: Connection, project: string, traceIds: string[]): Promise<Set<string>> {
  const filters = inGroups(traceIds).map((group) => ({ trace_id: group }));
  return readAll(connection, project, filters);
}

/** The span that the project got last, from anyone. */
export async function readNewest(connection: Connection, project: string): Promise<string | undefined> {
  return (await readPage(connection, project, { limit: 1 })).data[0]?.context.span_id;
}

async function readAll(connection: Connection, project: string, filters: Filter[]): Promise<Set<string>> {
  const held = new Set<string>();
  for (const filter of filters) {
    let cursor: string | undefined;
    do {
      const page = await readPage(connection, project, { ...filter, limit: 1000, cursor });
      for (const { context } of page.data) held.add(context.span_id);
      cursor = page.next_cursor ?? undefined;
    } while (cursor);
  }
  return held;
}

async function readPage(connection: Connection, project: string, query: Filter & { limit: number; cursor?: string }) {
  const response = await connection.replyIfFound(
    connection.client.GET("/v1/projects/{project_identifier}/spans", {
      params: { path: { project_identifier: project }, query },
      parseAs: "stream",
    }),
  );
  // A project does not exist until its first span is stored.
  const page = Page.safeParse(response ? parseJson(await response.text()) : { data: [] });
  if (!page.success) throw notPhoenix(connection.destination, "no list of spans");
  return page.data;
}

function inGroups<Item>(items: Item[]): Item[][] {
  const count = Math.ceil(items.length / IDS_PER_READ);
  return Array.from({ length: count }, (_, index) => items.slice(index * IDS_PER_READ, (index + 1) * IDS_PER_READ));
}
