// A hook can still start the previous build's flush after a newer build has upgraded the store.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, onTestFinished, test } from "vitest";
import { finishTurns, openPinnedHome } from "../release/pinned-home.ts";
import { readPinned, runnerFor, spanLines } from "../release/releases.ts";
import { filesBelow } from "../release/relocate.ts";
import { buildOlder, OLDER } from "../support/older-build.ts";

test("a flush of the older build leaves every event for the current one when the store is newer", async ({ skip }) => {
  const home = await openPinnedHome(OLDER.version);
  onTestFinished(home.close);
  const { box, cai, phoenix } = home;
  const older = runnerFor(box, await buildOlder(box, skip));

  // A command that writes migrates the store. While no newer format exists, the next number stands in for one.
  const { traceId } = home.pinned.annotations.queued;
  await cai(["annotate", traceId, "--label", "upgraded"], { env: { PHOENIX_HOST: "none" } });
  const store = join(box.caiHome, "store.db");
  const currentFormat = pragma(store, "user_version").user_version;
  pragma(store, `user_version = ${Math.max(currentFormat, OLDER.storeFormat + 1)}`);

  await finishTurns(home);
  const legacyBuffer = box.write("legacy.jsonl", '{"hook_event_name":"workspaceOpen","_timestamp":1}\n');
  const snapshot = () =>
    filesBelow(box.home)
      .filter((name) => /^(\.cai\/(buffer\/|set-aside\/|store\.db$|store\.db\.damaged)|legacy)/.test(name))
      .map((name) => [name, readFileSync(join(box.home, name), "base64")]);
  const before = snapshot();
  const options = { env: { TRACES_BUFFER: legacyBuffer } };
  await expect(older(["flush"], options)).rejects.toThrow("written by a newer cai");
  await older(["flush", "--background"], { ...options, codes: [0, 1] });
  expect(readFileSync(join(box.caiHome, "cai.log"), "utf8")).toContain("written by a newer cai");
  expect(snapshot()).toEqual(before);
  expect(phoenix.spans).toEqual([]);

  pragma(store, `user_version = ${currentFormat}`);
  await cai(["flush"], { codes: [0, 1] });
  expect(spanLines(phoenix.spans)).toEqual(readPinned(OLDER.version, "next-flush.json"));
  expect(filesBelow(join(box.caiHome, "buffer"))).toEqual([]);
});

function pragma(path: string, statement: string) {
  const database = new DatabaseSync(path);
  const row = database.prepare(`PRAGMA ${statement}`).get();
  database.close();
  return row;
}
