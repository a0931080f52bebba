// Everything that makes a request, gathered so that index.ts can load it on demand as one chunk of the bundle.
export { readAdditions, restoreAnnotations } from "./additions.ts";
export { fetchAnnotations, postAnnotations } from "./annotations.ts";
export { checkServer } from "./check-server.ts";
export { deleteExamples, fetchVersion, fetchVersionIds, replaceExamples } from "./dataset-versions.ts";
export { appendExamples, fetchDatasets, fetchExamples } from "./datasets.ts";
export { deleteTrace } from "./delete-trace.ts";
export { setPrices } from "./prices.ts";
export { confirmSpans, fetchNewestSpanId, fetchSpanIdsByTrace, fetchTraceIds } from "./read-spans.ts";
export { postSpans } from "./send-spans.ts";
export { deleteSession, fetchSessionTraceIds } from "./sessions.ts";
