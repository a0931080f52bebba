import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pathsIn } from "../../src/config/paths.ts";
import { DEFAULT_POLICY } from "../../src/core/privacy/policy.ts";
import { createScrubber } from "../../src/core/privacy/scrub.ts";
import { listFiles } from "../../src/files/walk.ts";
import { openStoreToRead } from "../../src/store/open.ts";
import { loadKnownSecrets, openSharedSecretDigests } from "../../src/store/secret-digests.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { ROOT, sandbox } from "../support/sandbox.ts";

const VALUE = ["Made", "Up", "4", "Tests", "77"].join("");
const holders = (box) => listFiles(box.caiHome, "").filter((path) => readFileSync(path, "latin1").includes(VALUE));

function scrubAsStored(box, session) {
  const paths = pathsIn(box.caiHome);
  const store = openStoreToRead(paths.store);
  const known = loadKnownSecrets(store, paths, session);
  store.close();
  return createScrubber(DEFAULT_POLICY, { known }).text(VALUE);
}

test("a value read from .env is masked when echo and the answer repeat it", async () => {
  const box = sandbox();
  const transcript = readFileSync(join(ROOT, "test/fixtures/secrets/repeated.jsonl"), "utf8");
  const spans = JSON.stringify(
    await box.spans(["import", box.write("s.jsonl", transcript.replaceAll("@VALUE@", VALUE))]),
  );
  expect(spans).toContain("The value in .env is `[redacted]`");
  expect(spans).not.toContain(VALUE);
});

test("a dry run remembers a value for the later turns, and writes no key", async () => {
  const box = sandbox();
  const path = new ClaudeLog().turn("Look", `DB_PASSWORD=${VALUE}`).turn(`Try ${VALUE}`).save(box);
  const spans = JSON.stringify(await box.spans(["import", path]));
  expect(spans).toContain("Try [redacted]");
  expect([spans.includes(VALUE), existsSync(pathsIn(box.caiHome).digestKey)]).toEqual([false, false]);
});

test("the threads of a dry run share their digests", () => {
  const name = randomUUID();
  const [first, second] = [openSharedSecretDigests(name), openSharedSecretDigests(name)];
  first.save("one", [{ anchor: 1, length: 8, digest: "ab" }]);
  expect([second.list("one"), second.list("two")]).toEqual([[{ anchor: 1, length: 8, digest: "ab" }], []]);
});

test("a session and its fork know a value across flushes, until they are forgotten", async () => {
  const box = sandbox();
  const log = new ClaudeLog().turn("Look", `DB_PASSWORD=${VALUE}`);
  await log.stop(box);
  await box.cai(["flush"]);
  const fork = new ClaudeLog();
  fork.records = log.records.map((record) => ({ ...record, sessionId: fork.session }));
  await fork.turn(`Fork ${VALUE}`).stop(box);
  await log.turn(`Try ${VALUE}`, VALUE, VALUE).stop(box);
  await box.cai(["flush"]);
  const { stdout } = await box.cai(["traces", "--json"]);
  for (const name of ["Try [redacted]", "Fork [redacted]"]) expect(stdout).toContain(name);
  expect(holders(box)).toEqual([]);
  expect([scrubAsStored(box, log.session), scrubAsStored(box, "another")]).toEqual(["[redacted]", VALUE]);

  await box.cai(["forget", log.session]);
  expect(scrubAsStored(box, log.session)).toBe(VALUE);
});
