import { captureIn } from "../../support/capture.ts";
import { sandbox } from "../../support/sandbox.ts";
import { expectWellFormed, turnsOf } from "../../support/traces.ts";

/** Imports this log and returns its turns. `prepare` may add files beside it. */
export async function imported(log, prepare = (_box) => {}) {
  const box = sandbox();
  log.save(box);
  prepare(box);
  const spans = await captureIn(box).import();
  expectWellFormed(spans);
  return turnsOf(spans);
}
