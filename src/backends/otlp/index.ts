import type { Destination } from "../../config/destination.ts";
import type { Backend } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { DestinationFailure } from "../http/failure.ts";
import { connectOnDemand, runCheck } from "../http/on-demand.ts";
import { createPhoenixBackend } from "../phoenix/index.ts";

const BUSY = [408, 429, 502, 503, 504];

/** Any OTLP/HTTP endpoint. The protocol only carries spans, so nothing can be read back. */
export function createOtlpBackend(destination: Destination, signal?: AbortSignal): Backend {
  const { url } = destination;
  const connect = connectOnDemand(destination, signal);
  const phoenix = createPhoenixBackend(destination, signal);
  const load = () => import("./send-spans.ts");
  return {
    id: url,
    label: "OTLP",
    url,
    check: () =>
      runCheck(destination, async (connection) => {
        await (await load()).exportSpans(connection, "default", []);
        return { kind: "ok", message: `OTLP endpoint at ${url}` };
      }),
    send: async (project, spans) => (await load()).exportSpans(await connect(), project, spans),
    // OTLP cannot delete, but the endpoint may be a Phoenix, which can. Any other server makes this fail.
    deleteTrace: phoenix.deleteTrace,
    findFullBackend: async () => ((await isPhoenix(await connect())) ? phoenix : undefined),
  };
}

/** Throws if the server is down or busy, since that says nothing about what it is. */
async function isPhoenix(connection: Connection): Promise<boolean> {
  try {
    return (await connection.fetchVersion()) !== "";
  } catch (error) {
    if (!(error instanceof DestinationFailure) || error.status === undefined) throw error;
    if (BUSY.includes(error.status)) throw error;
    return false;
  }
}
