import { expect, test } from "vitest";
import { freePort } from "../support/network.ts";
import { sandbox } from "../support/sandbox.ts";

test("with no Phoenix to send to, the demo says what to do and prints no link", async () => {
  const box = sandbox();
  expect(await box.cai(["demo"])).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining("cai install --phoenix local"),
  });
  const url = `http://127.0.0.1:${await freePort()}`;
  const down = await box.cai(["demo", "--agent", "cursor"], { env: { PHOENIX_HOST: url } });
  expect(down).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining(url) });
});
