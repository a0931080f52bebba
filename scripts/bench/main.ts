// npm run bench [-- name…] [set.mjs…]. Each benchmark makes its own input and measures its baseline in turn.
import { cpus } from "node:os";
import { runOffline } from "../../test/support/namespace.ts";
import { benchDelivery } from "./delivery.ts";
import { benchLatency, benchLongTranscript } from "./flush.ts";
import { benchHooks } from "./hooks.ts";
import { benchImport, benchMemory } from "./import.ts";
import { benchRedaction, SECRET_SETS } from "./redaction.ts";
import { benchViews } from "./views.ts";
import { benchWatch } from "./watch.ts";

const BENCHMARKS: Record<string, () => Promise<void>> = {
  hooks: benchHooks,
  latency: benchLatency,
  transcript: benchLongTranscript,
  import: benchImport,
  memory: benchMemory,
  delivery: benchDelivery,
  views: benchViews,
  watch: benchWatch,
  redaction: benchRedaction,
};

await runOffline(async () => {
  const named = process.argv.slice(2).filter((argument) => !SECRET_SETS.includes(argument));
  const names = named.length > 0 ? named : Object.keys(BENCHMARKS);
  console.log(`${cpus().length} cores of ${cpus()[0]?.model}, ${process.platform}, Node ${process.version}`);
  for (const name of names) {
    const benchmark = BENCHMARKS[name];
    if (!benchmark) throw new Error(`No benchmark "${name}". Choose from: ${Object.keys(BENCHMARKS).join(", ")}.`);
    await benchmark();
  }
});
