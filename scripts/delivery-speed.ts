// Confirmed delivery against posting the same spans directly. npx tsx scripts/delivery-speed.ts [spans] [rounds]
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Span } from "../src/core/span.ts";
import { openStore } from "../src/store/open.ts";
import { runOffline } from "../test/support/namespace.ts";
import { PhoenixServer, uniqueProject } from "../test/support/phoenix.ts";
import { Queue, turnOf } from "../test/support/queue.ts";
import { Sandbox } from "../test/support/sandbox.ts";

const SPANS_PER_TURN = 20;
const DIRECT_BATCH = 1000;

type Times = Record<"elapsed" | "phoenixCpu", number>;

await runOffline(async () => {
  const [count = 20_000, rounds = 1] = process.argv.slice(2).map(Number);
  const turns = () =>
    Array.from({ length: count / SPANS_PER_TURN }, () => turnOf(SPANS_PER_TURN - 1, "word ".repeat(400)));
  for (let round = 0; round < rounds; round++) {
    const direct = await measure(postDirectly, turns());
    const confirmed = await measure(flush, turns());
    for (const figure of ["elapsed", "phoenixCpu"] as const) {
      const [base, ours] = [direct[figure], confirmed[figure]];
      console.log(
        `${figure}: direct ${base.toFixed(1)} s, cai flush ${ours.toFixed(1)} s, ${(ours / base).toFixed(2)}x`,
      );
    }
  }
});

/** Each way gets a new Phoenix, since one slows down as it fills. */
async function measure(send: (phoenix: PhoenixServer, turns: Span[][]) => Promise<Times>, turns: Span[][]) {
  const phoenix = await PhoenixServer.launch();
  return send(phoenix, turns).finally(() => phoenix.dispose());
}

/** In seconds. Phoenix is the bottleneck, and its CPU time suffers less from other work on the machine (Linux only). */
function stopwatch({ pid }: PhoenixServer): () => Times {
  const cpu = () => {
    const [user = 0, system = 0] = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").slice(13, 15).map(Number);
    return (user + system) / 100;
  };
  const [startedAt, cpuBefore] = [performance.now(), cpu()];
  return () => ({ elapsed: (performance.now() - startedAt) / 1000, phoenixCpu: cpu() - cpuBefore });
}

async function postDirectly(phoenix: PhoenixServer, turns: Span[][]): Promise<Times> {
  const path = `/v1/projects/${uniqueProject()}/spans`;
  const spans = turns.flat();
  const stop = stopwatch(phoenix);
  for (let at = 0; at < spans.length; ) {
    const { status } = await phoenix.request(path, "POST", { data: spans.slice(at, at + DIRECT_BATCH) });
    if (status === 202) at += DIRECT_BATCH;
    else if (status === 503) await sleep(250);
    else throw new Error(`Phoenix answered ${status}`);
  }
  while (!(await phoenix.get(`${path}?span_id=${spans.at(-1)?.context.span_id}`))?.data.length) await sleep(250);
  return stop();
}

async function flush(phoenix: PhoenixServer, turns: Span[][]): Promise<Times> {
  const box = new Sandbox({ PHOENIX_HOST: phoenix.url });
  try {
    const queue = new Queue(uniqueProject(), openStore(join(box.caiHome, "store.db")));
    for (const turn of turns) queue.add(turn);
    queue.store.close();
    const stop = stopwatch(phoenix);
    const { stderr } = await box.cai(["flush"]);
    const times = stop();
    if ((await phoenix.spans(queue.project)).length !== turns.flat().length)
      throw new Error(`Spans are missing. ${stderr}`);
    return times;
  } finally {
    box.dispose();
  }
}
