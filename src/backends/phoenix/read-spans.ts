import * as z from "zod/mini";
import { parseJson } from "../../core/json.ts";
import type { QueuedSpan } from "../../store/outbox.ts";
import type { Connection } from "../http/connection.ts";
import { DestinationFailure, unexpectedResponse } from "../http/failure.ts";

/** Keeps a URL under the 8 KB that proxies commonly allow. */
const IDS_PER_READ = 100;
/** Takes a page from 1,000 spans to 25, and then to one. */
const PAGE_SHRINK_FACTOR = 40;
const SESSIONS = { perRead: 50, longestId: 100 };

const Listed = z.looseObject({ context: z.object({ span_id: z.string(), trace_id: z.optional(z.string()) }) });

export type ListedSpan = z.infer<typeof Listed>;

const Page = z.object({
  data: z.array(Listed),
  next_cursor: z.nullish(z.string()),
});

const TraceList = z.object({
  data: z.array(z.object({ spans: z.nullish(z.array(z.object({ span_id: z.string() }))) })),
});

interface Filter {
  trace_id?: string[];
  span_id?: string[];
  /** "null" asks for roots. */
  parent_id?: string;
  start_time?: string;
  end_time?: string;
}

/** Implements `Backend.confirm`. Phoenix stores spans in the order they came, so the last one is asked for first. */
export async function confirmSpans(
  connection: Connection,
  project: string,
  spans: QueuedSpan[],
  { thorough = false } = {},
): Promise<Set<string>> {
  const stored = await fetchSpanIdsById(connection, project, spans.slice(-1));
  const isStored = ({ spanId }: QueuedSpan) => stored.has(spanId);
  if (!thorough && !spans.some(isStored)) return stored;

  const notFound = (candidates: QueuedSpan[]) => candidates.filter((span) => !isStored(span));
  for (const spanId of await fetchSpanIdsBySession(connection, project, notFound(spans))) stored.add(spanId);
  // That cheap query can miss spans, so any that would now look dropped are asked for by id.
  const last = spans.findLastIndex(isStored);
  const doubtful = notFound(last === -1 ? spans : spans.slice(0, last));
  for (const spanId of await fetchSpanIdsById(connection, project, doubtful)) stored.add(spanId);
  return stored;
}

/**
 * Span ids in the traces of `spans`, without their content, which costs Phoenix a tenth of `fetchSpanIdsById`.
 * It can miss some: the route takes no trace ids, its cursor is unreliable, and a session may belong to another
 * project.
 */
export async function fetchSpanIdsBySession(
  connection: Connection,
  project: string,
  spans: QueuedSpan[],
): Promise<string[]> {
  const sessions = [...new Set(spans.map(({ session }) => session))].filter((id) => id.length <= SESSIONS.longestId);
  const stored: string[][] = [];
  for (const group of splitIntoGroups(sessions, SESSIONS.perRead)) {
    const own = spans.filter(({ session }) => group.includes(session));
    const window = timeRangeCovering(own.flatMap(({ startedAt, turnStartedAt }) => [startedAt, turnStartedAt]));
    const query = { ...window, session_identifier: group, include_spans: true, limit: 1000 };
    const response = await connection.responseIfFound(
      connection.client.GET("/v1/projects/{project_identifier}/traces", {
        params: { path: { project_identifier: project }, query },
        parseAs: "stream",
      }),
    );
    const traces = TraceList.safeParse(response && parseJson(await response.text())).data?.data ?? [];
    stored.push(traces.flatMap((trace) => trace.spans ?? []).map(({ span_id }) => span_id));
  }
  return stored.flat();
}

/** The ids of those `spans` that are stored. An older Phoenix adds other ids from the same traces. */
async function fetchSpanIdsById(connection: Connection, project: string, spans: QueuedSpan[]): Promise<Set<string>> {
  const filters = splitIntoGroups(spans).map((group) => ({
    span_id: group.map(({ spanId }) => spanId),
    // Phoenix before 19.6 ignores `span_id`, and these keep its answer small.
    trace_id: [...new Set(group.map(({ traceId }) => traceId))],
    ...timeRangeCovering(group.map(({ startedAt }) => startedAt)),
  }));
  return fetchAllPages(connection, project, filters);
}

export function fetchSpanIdsByTrace(connection: Connection, project: string, traceIds: string[]): Promise<Set<string>> {
  const filters = splitIntoGroups(traceIds).map((group) => ({ trace_id: group }));
  return fetchAllPages(connection, project, filters);
}

/** Those of the traces whose root the project holds. */
export async function fetchTraceIds(connection: Connection, project: string, traceIds: string[]): Promise<Set<string>> {
  const filters = splitIntoGroups(traceIds).map((group) => ({ trace_id: group, parent_id: "null" }));
  const found = new Set<string>();
  for await (const { context } of listSpans(connection, project, filters)) found.add(context.trace_id ?? "");
  return found;
}

/** The whole spans, as Phoenix lists them. */
export async function fetchSpansByTrace(
  connection: Connection,
  project: string,
  traceIds: string[],
): Promise<ListedSpan[]> {
  const spans: ListedSpan[] = [];
  const filters = splitIntoGroups(traceIds).map((group) => ({ trace_id: group }));
  for await (const span of listSpans(connection, project, filters)) spans.push(span);
  return spans;
}

/** The span that the project got last, from anyone. */
export async function fetchNewestSpanId(connection: Connection, project: string): Promise<string | undefined> {
  return (await fetchPage(connection, project, { limit: 1 })).data[0]?.context.span_id;
}

async function fetchAllPages(connection: Connection, project: string, filters: Filter[]): Promise<Set<string>> {
  const stored = new Set<string>();
  for await (const { context } of listSpans(connection, project, filters)) stored.add(context.span_id);
  return stored;
}

async function* listSpans(connection: Connection, project: string, filters: Filter[]): AsyncGenerator<ListedSpan> {
  let limit = 1000;
  for (const filter of filters) {
    for (let cursor: string | undefined; ; ) {
      const page = await fetchPage(connection, project, { ...filter, limit, cursor }).catch((error: unknown) => {
        // Whole turns can hold more text than a slow server or link returns in time, however often it is asked.
        const hadNoAnswer = error instanceof DestinationFailure && error.status === undefined;
        if (!hadNoAnswer || filter.span_id || limit === 1) throw error;
      });
      if (!page) {
        limit = Math.ceil(limit / PAGE_SHRINK_FACTOR);
        continue;
      }
      yield* page.data;
      if (!page.next_cursor) break;
      cursor = page.next_cursor;
    }
  }
}

async function fetchPage(connection: Connection, project: string, query: Filter & { limit: number; cursor?: string }) {
  const response = await connection.responseIfFound(
    connection.client.GET("/v1/projects/{project_identifier}/spans", {
      params: { path: { project_identifier: project }, query },
      parseAs: "stream",
    }),
  );
  // A project does not exist until its first span is stored.
  const page = Page.safeParse(response ? parseJson(await response.text()) : { data: [] });
  if (!page.success) throw unexpectedResponse(connection.destination, "no list of spans");
  return page.data;
}

function timeRangeCovering(times: number[]): Filter {
  const [first, last] = [Math.min(...times), Math.max(...times)];
  return { start_time: new Date(first).toISOString(), end_time: new Date(last + 1).toISOString() };
}

function splitIntoGroups<Item>(items: Item[], size = IDS_PER_READ): Item[][] {
  const count = Math.ceil(items.length / size);
  return Array.from({ length: count }, (_, index) => items.slice(index * size, (index + 1) * size));
}
