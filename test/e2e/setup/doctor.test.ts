// Tools: phoenix-python
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { doctor, installed } from "../../setup/doctor.ts";
import { install } from "../../setup/support.ts";
import { sharedPhoenix } from "../../support/phoenix.ts";

test("a sound installation passes every check, with a probe through the registered command", async () => {
  const box = await installed();
  const { url } = await sharedPhoenix();
  expect((await install(box, ["--phoenix", url, "--agent", "cursor"])).stdout).toMatch(/Connected to Phoenix 20\.\d+/);
  const { code, findings, said } = await doctor(box);
  expect([code, said]).toEqual([0, ""]);
  expect(findings).toContainEqual({
    check: "Probe",
    level: "ok",
    message: expect.stringMatching(/Claude Code, Cursor/),
  });
  expect(readdirSync(join(box.caiHome, "buffer"))).toEqual([]);
  expect((await box.cai(["status"])).stdout).toMatch(`${url}, version 20.`);
});
