import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, type TestContext } from "vitest";
import { ROOT, type Sandbox } from "./sandbox.ts";

export const OLDER = { version: "0.1.0", commit: "2d6ceee", storeFormat: 1 };

/** Builds the first release from git's history with this checkout's packages, and gives its executable. */
export async function buildOlder(box: Sandbox, skip: TestContext["skip"]): Promise<string> {
  const archive = join(box.root, "older.tar");
  const { code } = await box.run("git", ["archive", "--output", archive, OLDER.commit], { cwd: ROOT });
  skip(code !== 0, `This checkout's history lacks commit ${OLDER.commit}.`);
  const cwd = join(box.root, "older");
  mkdirSync(cwd);
  symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"));
  expect(await box.run("tar", ["-xf", archive], { cwd })).toMatchObject({ code: 0 });
  expect(await box.run("node", ["scripts/build.js"], { cwd })).toMatchObject({ code: 0 });
  return join(cwd, "bin/cai.js");
}
