// Tools: phoenix-python
import { expect, test } from "vitest";
import { FAULT_NAMES, runWithFaults } from "../support/fault-run.ts";
import { privatePhoenix } from "../support/phoenix.ts";

// scripts/fault-run.ts is the long form.
test("Phoenix ends up with exactly the expected spans, whatever is killed or fails", {
  timeout: 1_800_000,
}, async () => {
  const plan = { seed: 1, flusherKills: 10, phoenixKills: 1 };
  const { spansFed, expected, held, happened, outdated, lostAnnotations } = await runWithFaults(
    await privatePhoenix(),
    plan,
  );
  expect(Object.keys(happened)).toEqual(
    expect.arrayContaining([
      ...FAULT_NAMES,
      "Phoenix killed after a 202",
      "turn replaced",
      "turn annotated in Phoenix",
    ]),
  );
  expect(expected).toHaveLength(spansFed);
  expect(held).toEqual(expected);
  expect({ outdated, lostAnnotations }).toEqual({ outdated: [], lostAnnotations: [] });
});
