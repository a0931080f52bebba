import { once } from "node:events";
import { readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, onTestFinished, test, vi } from "vitest";
import { explainFailure } from "../../src/cli/explain-failure.ts";
import { releaseClosedDatabases } from "../../src/files/sqlite.ts";
import { unlessMissing } from "../../src/files/text.ts";
import { isDamage, isStoreFailure, StoreError } from "../../src/store/errors.ts";
import { openMemoryStore, openStore } from "../../src/store/open.ts";
import { Store } from "../../src/store/store.ts";
import { add, compose } from "../insights/compose.ts";
import { ClaudeLog } from "../support/claude-log.ts";
import { type Sandbox, sandbox } from "../support/sandbox.ts";

const GARBAGE = "not a database, but long enough to be read as one".repeat(50);

function thrownBy(work: () => unknown): unknown {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error("Nothing was thrown");
}

/** Makes a store that opens well, but in which the first page of `table` is overwritten. */
function writeDamagedStore(box: Sandbox, table: string): string {
  const source = join(box.root, "source.db");
  const store = add(openStore(source), compose());
  const page =
    store.get<{ rootpage: number }>("SELECT rootpage FROM sqlite_schema WHERE name = ?", table)?.rootpage ?? 0;
  store.exec("PRAGMA wal_checkpoint(TRUNCATE)");
  store.close();
  return box.write(".cai/store.db", readFileSync(source).fill(0xff, (page - 1) * 8192, page * 8192));
}

const movedAside = (box: Sandbox) => readdirSync(box.caiHome).filter((name) => /^store\.db\.damaged.*Z$/.test(name));

test.each(["all", "get", "run", "exec"] as const)("damage that %s() meets is recognised", (method) => {
  const store = new Store(writeDamagedStore(sandbox(), "spans"));
  onTestFinished(() => store.close());
  const error = thrownBy(() => store[method]("SELECT body FROM spans"));
  expect(error).toBeInstanceOf(StoreError);
  expect(isDamage(error)).toBe(true);
});

test("damage inside the search index is recognised", () => {
  const path = join(sandbox().caiHome, "store.db");
  add(openStore(path), compose({ prompt: "apples" })).close();
  const store = new Store(path, { defensive: false });
  onTestFinished(() => store.close());
  store.exec("DELETE FROM turn_search_data WHERE id > 10");
  expect(thrownBy(() => store.all("SELECT rowid FROM turn_search('apples')"))).toSatisfy(isDamage);
});

test("other failures of SQLite are the store's, but are not damage, even if they quote the words", () => {
  const error = thrownBy(() => openMemoryStore().all('SELECT 1 FROM "file is not a database"'));
  expect([isStoreFailure(error), isDamage(error)]).toEqual([true, false]);
});

test("damage is still recognised after it has crossed from a worker thread", async () => {
  const code = 'throw Object.assign(new Error("damaged"), require("node:worker_threads").workerData)';
  const worker = new Worker(code, { eval: true, workerData: { ...new StoreError("damaged", true) } });
  const [error] = await once(worker, "error");
  expect(error).toSatisfy(isDamage);
});

test("another program's damaged database does not get our store moved aside", async () => {
  const box = sandbox();
  vi.stubEnv("HOME", box.home).stubEnv("CAI_HOME", box.caiHome);
  onTestFinished(() => void vi.unstubAllEnvs());
  openStore(join(box.caiHome, "store.db")).close();
  const foreign = new DatabaseSync(box.write("other.db", GARBAGE));
  const error = thrownBy(() => foreign.exec("SELECT * FROM sqlite_schema"));
  foreign.close();
  expect(error).toMatchObject({ errcode: 26 });
  expect([isStoreFailure(error), isDamage(error)]).toEqual([false, false]);
  expect(await explainFailure(error, false)).not.toContain("store.db");
  expect(movedAside(box)).toEqual([]);
});

test("damage that only a list of rows meets gets the store moved aside", async () => {
  const box = sandbox();
  writeDamagedStore(box, "traces");
  expect(await box.cai(["traces"])).toMatchObject({ code: 1, stderr: expect.stringContaining("was moved to") });
  expect(movedAside(box)).toHaveLength(1);
});

test.each(["flush", "import"])("%s --dry-run reports a damaged store and leaves it in place", async (command) => {
  const box = sandbox();
  await new ClaudeLog().turn("One").stop(box);
  const path = join(box.caiHome, "store.db");
  writeFileSync(path, GARBAGE);
  const before = readdirSync(box.caiHome);
  const result = await box.cai([command, "--dry-run"]);
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/is damaged .*cai doctor --fix/) });
  expect([readdirSync(box.caiHome), readFileSync(path, "utf8")]).toEqual([before, GARBAGE]);
});

test.runIf(process.platform === "linux")(
  "a closed store lets go of its file, as Windows needs to move it",
  async () => {
    const path = join(sandbox().root, "store.db");
    const isOpen = () =>
      readdirSync("/proc/self/fd").some((fd) =>
        unlessMissing(() => readlinkSync(`/proc/self/fd/${fd}`))?.startsWith(path),
      );
    const store = add(openStore(path), compose());
    expect(isOpen()).toBe(true);
    store.close();
    await releaseClosedDatabases();
    expect(isOpen()).toBe(false);
  },
);
