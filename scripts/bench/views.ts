import { randomUUID } from "node:crypto";
import { bash, ClaudeLog } from "../../test/support/claude-log.ts";
import { CAI } from "../../test/support/sandbox.ts";
import { CORPUS } from "./history.ts";
import { inSandbox, medians, reportRatio, timeOf } from "./measure.ts";

const SESSIONS = 1000;
const TURNS_PER_SESSION = 20;
/** With its root and last response, a turn then has 26 spans. */
const CALLS_PER_TURN = 12;

const VIEWS = [
  ["traces"],
  ["traces", "transcript"],
  ["traces", "the store is"],
  ["show", "last"],
  ["stats"],
  ["stats", "--by", "tool"],
];

export function benchViews(): Promise<void> {
  return inSandbox(async (box) => {
    let at = 0;
    const text = (length: number) => {
      at = (at + 7919) % (CORPUS.length - length);
      return CORPUS.slice(at, at + length).toWellFormed();
    };
    for (let session = 0; session < SESSIONS; session++) {
      const log = new ClaudeLog(undefined, undefined, { now: Date.now() - (session + 1) * 3_600_000 });
      for (let turn = 0; turn < TURNS_PER_SESSION; turn++) {
        log.prompt(text(200));
        for (const id of Array.from({ length: CALLS_PER_TURN }, () => randomUUID()))
          log.reply([bash(id, text(40))]).result(id, text(200));
        log.answer(text(400));
      }
      log.save(box);
    }
    const node =
      (...args: string[]) =>
      () =>
        timeOf(box, [process.execPath, ...args]);
    node(CAI, "import")();
    for (const args of VIEWS)
      reportRatio(
        `cai ${args.join(" ")}, on 20,000 turns`,
        ...(await medians(21, node(CAI, ...args), node("-e", "0"))),
        6,
      );
  });
}
