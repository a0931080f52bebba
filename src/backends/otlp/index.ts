import type { Destination } from "../../config/destination.ts";
import type { Backend } from "../backend.ts";
import { connectOnDemand, runCheck } from "../http/on-demand.ts";
import { createPhoenixBackend } from "../phoenix/index.ts";

/** Any OTLP/HTTP endpoint. The protocol only carries spans, so nothing can be read back. */
export function createOtlpBackend(destination: Destination, signal?: AbortSignal): Backend {
  const { url } = destination;
  const connect = connectOnDemand(destination, signal);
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
    deleteTrace: createPhoenixBackend(destination, signal).deleteTrace,
  };
}
