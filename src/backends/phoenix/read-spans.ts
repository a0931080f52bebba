import * as z from "zod/mini";
import { parseJson } from "../../core/json.ts";
import type { QueuedSpan } from "../../store/outbox.ts";
import { notPhoenix } from "../http/failure.ts";
import type { Connection } from "./connection.ts";

/** Keeps a URL under the 8 KB that proxies commonly allow. */
const IDS_PER_READ = 100;
const SESSIONS = { perRead: 50, longestId: 100 };

const Page = z.object({
  data: z.array(z.object({ context: z.object({ span_id: z.string() }) })),
  next_cursor: z.nullish(z.string()),
});

const Outlines = z.object({
  data: z.array(z.object({ spans: z.nullish(z.array(z.object({ span_id: z.string() }))) })),
});

interface Filter {
  trace_id?: string[];
  span_id?: string[];
  start_time?: string;
  end_time?: string;
}

/**
 * Span ids in the traces of `spans`, without their content, which costs Phoenix a tenth of `readSpans`.
 * It can miss some: that list takes no trace ids, its cursor is unreliable, and a session may lie in another project.
 */
export async function readOutlines(connection: Connection, project: string, spans: QueuedSpan[]): Promise<string[]> {
  const sessions = [...new Set(spans.map(({ session }) => session))].filter((id) => id.length <= SESSIONS.longestId);
  const held: string[][] = [];
  for (const group of inGroups(sessions, SESSIONS.perRead)) {
    const own = spans.filter(({ session }) => group.includes(session));
    const window = windowAround(own.flatMap(({ startedAt, turnStartedAt }) => [startedAt, turnStartedAt]));
    const query = { ...window, session_identifier: group, include_spans: true, limit: 1000 };
    const response = await connection.replyIfFound(
      connection.client.GET("/v1/projects/{project_identifier}/traces", {
        params: { path: { project_identifier: project }, query },
        parseAs: "stream",
      }),
    );
    const traces = Outlines.safeParse(response && parseJson(await response.text())).data?.data ?? [];
    held.push(traces.flatMap((trace) => trace.spans ?? []).map(({ span_id }) => span_id));
  }
  return held.flat();
}

/** Span ids that the project holds, among them all those of `spans` that have been stored. */
export async function readSpans(connection: Connection, project: string, spans: QueuedSpan[]): Promise<Set<string>> {
  const filters = inGroups(spans).map((group) => ({
    span_id: group.map(({ spanId }) => spanId),
    // Phoenix before 19.6 ignores `span_id`, and these keep its answer small.
    trace_id: [...new Set(group.map(({ traceId }) => traceId))],
    ...windowAround(group.map(({ startedAt }) => startedAt)),
  }));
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

function windowAround(times: number[]): Filter {
  const [first, last] = [Math.min(...times), Math.max(...times)];
  return { start_time: new Date(first).toISOString(), end_time: new Date(last + 1).toISOString() };
}

function inGroups<Item>(items: Item[], size = IDS_PER_READ): Item[][] {
  const count = Math.ceil(items.length / size);
  return Array.from({ length: count }, (_, index) => items.slice(index * size, (index + 1) * size));
}
