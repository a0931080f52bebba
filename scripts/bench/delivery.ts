import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Span } from "../../src/core/span.ts";
import { openStore } from "../../src/store/open.ts";
import { PhoenixServer, uniqueProject } from "../../test/support/phoenix.ts";
import { Queue, turnOf } from "../../test/support/queue.ts";
import { CAI } from "../../test/support/sandbox.ts";
import { inSandbox, reportRatio } from "./measure.ts";

const TURNS = 1000;
const PARTS = 5;
const SPANS_PER_TURN = 20;
const DIRECT_BATCH = 1000;

/** Each way has a Phoenix of its own. They take turns, because a shared machine's speed drifts within minutes. */
export async function benchDelivery(): Promise<void> {
  const [ours, direct] = await Promise.all([PhoenixServer.launch(), PhoenixServer.launch()]);
  const turns = () => Array.from({ length: TURNS / PARTS }, () => turnOf(SPANS_PER_TURN - 1, "word ".repeat(400)));
  let [confirmedMs, directMs] = [0, 0];
  try {
    for (let part = 0; part < PARTS; part++) {
      confirmedMs += await flush(ours, turns());
      directMs += await postDirectly(direct, turns());
    }
  } finally {
    for (const phoenix of [ours, direct]) phoenix.dispose();
  }
  reportRatio("Confirmed delivery of 20,000 spans", confirmedMs, directMs, 1.25);
}

async function postDirectly(phoenix: PhoenixServer, turns: Span[][]): Promise<number> {
  const path = `/v1/projects/${uniqueProject()}/spans`;
  const spans = turns.flat();
  const startedAt = performance.now();
  for (let at = 0; at < spans.length; ) {
    const { status } = await phoenix.request(path, "POST", { data: spans.slice(at, at + DIRECT_BATCH) });
    if (status === 202) at += DIRECT_BATCH;
    else if (status === 503) await sleep(250);
    else throw new Error(`Phoenix answered ${status}`);
  }
  while (!(await phoenix.get(`${path}?span_id=${spans.at(-1)?.context.span_id}`))?.data.length) await sleep(250);
  return performance.now() - startedAt;
}

function flush(phoenix: PhoenixServer, turns: Span[][]): Promise<number> {
  return inSandbox(async (box) => {
    const queue = new Queue(uniqueProject(), openStore(join(box.caiHome, "store.db")));
    for (const turn of turns) queue.add(turn);
    queue.store.close();
    const startedAt = performance.now();
    const { stderr } = await box.run(process.execPath, [CAI, "flush"], { env: { PHOENIX_HOST: phoenix.url } });
    const elapsed = performance.now() - startedAt;
    const held = await phoenix.spans(queue.project);
    if (held.length !== turns.flat().length) throw new Error(`Spans are missing. ${stderr}`);
    return elapsed;
  });
}
