import * as z from "zod/mini";
import type { Connection } from "../http/connection.ts";
import { parseResponse } from "./parse-response.ts";

const Session = z.object({ data: z.object({ traces: z.array(z.object({ trace_id: z.string() })) }) });

/** Undefined if Phoenix has no such session. Session ids are unique across its projects. */
export async function fetchSessionTraceIds(connection: Connection, session: string): Promise<string[] | undefined> {
  const response = await connection.responseIfFound(
    connection.client.GET("/v1/sessions/{session_identifier}", describeRequest(session)),
  );
  return response && (await parseResponse(connection, response, Session)).data.traces.map(({ trace_id }) => trace_id);
}

/** Deleting a session's traces leaves the session itself in Phoenix, with the notes made on it. */
export async function deleteSession(connection: Connection, session: string): Promise<void> {
  await connection.responseIfFound(
    connection.client.DELETE("/v1/sessions/{session_identifier}", describeRequest(session)),
  );
}

function describeRequest(session: string) {
  return { params: { path: { session_identifier: session } }, parseAs: "stream" as const };
}
