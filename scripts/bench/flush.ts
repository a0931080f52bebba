import { setTimeout as sleep } from "node:timers/promises";
import { ClaudeLog } from "../../test/support/claude-log.ts";
import { PhoenixServer } from "../../test/support/phoenix.ts";
import { CAI, type Sandbox } from "../../test/support/sandbox.ts";
import { addTurn, MB, writeSession } from "./history.ts";
import { idle, install } from "./hooks.ts";
import { format, inSandbox, medians, report, reportRatio, timeOf } from "./measure.ts";

const SPANS_PATH = "/v1/projects/coding-agent-insights/spans";
const POST = `const [url, file] = process.argv.slice(2);
fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body: require("fs").readFileSync(file) });`;

export async function benchLongTranscript(): Promise<void> {
  const flusher = (box: Sandbox, bytes: number) => {
    const { log, path, append } = writeSession(box.home, bytes);
    const flush = () => timeOf(box, [process.execPath, CAI, "flush", "--transcript", path]);
    flush();
    return () => {
      addTurn(log);
      append();
      return flush();
    };
  };
  await inSandbox((long) =>
    inSandbox(async (short) => {
      reportRatio(
        "Flush of one turn on a 200 MB transcript",
        ...(await medians(21, flusher(long, 200 * MB), flusher(short, 1))),
        1.25,
      );
    }),
  );
}

export async function benchLatency(): Promise<void> {
  const phoenix = await PhoenixServer.launch();
  await inSandbox(
    async (box) => {
      const stop = (await install(box, phoenix.url))("Stop");
      const post = box.write("post.cjs", POST);
      const untilReadable = (send: (log: ClaudeLog, spans: object[]) => Promise<unknown>) => async () => {
        const log = addTurn(new ClaudeLog(), 5);
        const spans = await box.spans(["flush", "--transcript", log.save(box)]);
        const ids = spans.map(({ context }) => `span_id=${context.span_id}`).join("&");
        const startedAt = performance.now();
        const sending = send(log, spans);
        while ((await phoenix.get(`${SPANS_PATH}?${ids}`))?.data.length !== spans.length) await sleep(20);
        const elapsed = performance.now() - startedAt;
        await sending;
        await idle(box);
        return elapsed;
      };
      const [hooked, direct] = await medians(
        15,
        untilReadable((log) => box.run("sh", ["-c", stop], { input: JSON.stringify(log.payload(box, "Stop")) })),
        untilReadable((_log, data) =>
          box.run(process.execPath, [
            post,
            phoenix.url + SPANS_PATH,
            box.write("spans.json", JSON.stringify({ data })),
          ]),
        ),
      );
      report(
        "Stop hook until readable in Phoenix",
        `+${format(hooked - direct)}`,
        `${format(hooked)} against ${format(direct)}`,
        "+0.6 s",
        hooked - direct <= 600,
      );
    },
    { PHOENIX_HOST: phoenix.url },
  ).finally(() => phoenix.dispose());
}
