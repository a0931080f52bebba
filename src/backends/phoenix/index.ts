import type { Destination } from "../../config/destination.ts";
import type { Backend } from "../backend.ts";
import { connectOnDemand, runCheck } from "../http/on-demand.ts";
import { createLinks } from "./links.ts";

/** Phoenix through its REST API. */
export function createPhoenixBackend(destination: Destination, signal?: AbortSignal): Backend {
  const { url } = destination;
  const connect = connectOnDemand(destination, signal);
  const load = () => import("./requests.ts");
  return {
    id: url,
    label: "Phoenix",
    url,
    check: async () => runCheck(destination, (await load()).checkServer),
    send: async (...args) => (await load()).postSpans(await connect(), ...args),
    confirm: async (...args) => (await load()).confirmSpans(await connect(), ...args),
    newestSpanId: async (project) => (await load()).fetchNewestSpanId(await connect(), project),
    listTraceIds: async (...args) => (await load()).fetchTraceIds(await connect(), ...args),
    listSpanIds: async (...args) => (await load()).fetchSpanIdsByTrace(await connect(), ...args),
    deleteTrace: async (traceId) => (await load()).deleteTrace(await connect(), traceId),
    additions: {
      read: async (...args) => (await load()).readAdditions(await connect(), ...args),
      restoreAnnotations: async (...args) => (await load()).restoreAnnotations(await connect(), ...args),
    },
    sessions: {
      listTraceIds: async (session) => (await load()).fetchSessionTraceIds(await connect(), session),
      delete: async (session) => (await load()).deleteSession(await connect(), session),
    },
    setPrices: async (models) => (await load()).setPrices(await connect(), models),
    annotations: {
      send: async (batch) => (await load()).postAnnotations(await connect(), batch),
      list: async (...args) => (await load()).fetchAnnotations(await connect(), ...args),
    },
    datasets: {
      list: async () => (await load()).fetchDatasets(await connect()),
      listExamples: async (name) => (await load()).fetchExamples(await connect(), name),
      append: async (...args) => (await load()).appendExamples(await connect(), ...args),
      listVersions: async (dataset) => (await load()).fetchVersionIds(await connect(), dataset),
      readVersion: async (...args) => (await load()).fetchVersion(await connect(), ...args),
      replaceExamples: async (...args) => (await load()).replaceExamples(await connect(), ...args),
      deleteExamples: async (ids) => (await load()).deleteExamples(await connect(), ids),
    },
    links: createLinks(url),
  };
}
