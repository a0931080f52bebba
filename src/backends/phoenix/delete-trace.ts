import type { Connection } from "../http/connection.ts";

/** False if Phoenix had no such trace. */
export async function deleteTrace(connection: Connection, traceId: string): Promise<boolean> {
  const call = connection.client.DELETE("/v1/traces/{trace_identifier}", {
    params: { path: { trace_identifier: traceId } },
    parseAs: "stream",
  });
  return (await connection.responseIfFound(call)) !== undefined;
}
