// Confirmed delivery against posting the same spans directly. npx tsx scripts/delivery-speed.ts [spans] [rounds]
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Span } from "../src/core/span.ts";
import { openStore } from "../src/store/open.ts";
import { runOffline } from "../test/support/namespace.ts";
import { type Phoenix, PhoenixServer, uniqueProject } from "../test/support/phoenix.ts";
import { Queue, turnOf } from "../test/support/queue.ts";
import { Sandbox } from "../test/support/sandbox.ts";

const SPANS_PER_TURN = 20;
const DIRECT_BATCH = 1000;

await runOffline(async () => {
  const [count = 20_000, rounds = 1] = process.argv.slice(2).map(Number);
  const turns = () =>
    Array.from({ length: count / SPANS_PER_TURN }, () => turnOf(SPANS_PER_TURN - 1, "word ".repeat(400)));
  for (let round = 0; round < rounds; round++) {
    const direct = await secondsFor(postDirectly, turns());
    const confirmed = await secondsFor(flush, turns());
    console.log(
      `${count} spans: direct ${direct.toFixed(1)} s, cai flush ${confirmed.toFixed(1)} s, ${(confirmed / direct).toFixed(2)}x`,
    );
  }
});

/** Each way gets a new Phoenix, since one slows down as it fills. */
async function secondsFor(send: (phoenix: Phoenix, turns: Span[][]) => Promise<number>, turns: Span[][]) {
  const phoenix = await PhoenixServer.launch();
  return (await send(phoenix, turns).finally(() => phoenix.dispose())) / 1000;
}

async function postDirectly(phoenix: Phoenix, turns: Span[][]): Promise<number> {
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

async function flush(phoenix: Phoenix, turns: Span[][]): Promise<number> {
  const box = new Sandbox({ PHOENIX_HOST: phoenix.url });
  try {
    const queue = new Queue(uniqueProject(), openStore(join(box.caiHome, "store.db")));
    for (const turn of turns) queue.add(turn);
    queue.store.close();
    const startedAt = performance.now();
    const { stderr } = await box.cai(["flush"]);
    const elapsed = performance.now() - startedAt;
    if ((await phoenix.spans(queue.project)).length !== turns.flat().length)
      throw new Error(`Spans are missing. ${stderr}`);
    return elapsed;
  } finally {
    box.dispose();
  }
}
