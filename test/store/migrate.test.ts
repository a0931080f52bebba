import { once } from "node:events";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { isStoreFailure } from "../../src/store/errors.ts";
import { checkIntegrity } from "../../src/store/maintenance.ts";
import type { Migration } from "../../src/store/migrate.ts";
import { MIGRATIONS } from "../../src/store/migrations/index.ts";
import { openStore, openStoreToRead } from "../../src/store/open.ts";
import { Store } from "../../src/store/store.ts";
import { listTurns } from "../../src/store/turn-queries.ts";
import { add, compose } from "../insights/compose.ts";
import { eventually, ROOT, type Sandbox, sandbox } from "../support/sandbox.ts";

const CURRENT = MIGRATIONS.length;
const ADD_COLUMN = "ALTER TABLE turns ADD COLUMN shouted TEXT";
const FILL_COLUMN: Migration = (store) => {
  for (const { trace, prompt } of store.all<{ trace: number; prompt: string }>("SELECT trace, prompt FROM turns"))
    store.run("UPDATE turns SET shouted = ? WHERE trace = ?", prompt.toUpperCase(), trace);
};
const NEXT = [...MIGRATIONS, ADD_COLUMN, FILL_COLUMN];

function closeAtEnd(store: Store): Store {
  onTestFinished(() => store.close());
  return store;
}

function storeWithTwoTurns() {
  const box = sandbox();
  const path = join(box.caiHome, "store.db");
  const store = add(openStore(path), compose({ prompt: "apples" }), compose({ prompt: "pears" }));
  store.exec("PRAGMA wal_checkpoint(TRUNCATE)");
  return { box, path, store: closeAtEnd(store) };
}

function dump(store: Store) {
  const schema = store.all<{ type: string; name: string }>("SELECT type, name, sql FROM sqlite_schema ORDER BY name");
  const rows = schema.filter(({ type }) => type === "table").map(({ name }) => store.all(`SELECT * FROM ${name}`));
  return { format: store.readFormat(), schema, rows };
}

const prompts = (store: Store, text?: string) => listTurns(store, { text }).map(({ prompt }) => prompt);

function startProcess(box: Sandbox, path: string, pauseAt: string) {
  const resumeFile = join(box.root, "resume");
  const args = ["--import", "tsx", "test/store/open-in-process.ts", path, pauseAt, resumeFile];
  const child = box.start(process.execPath, args, { cwd: ROOT });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  onTestFinished(() => void child.kill("SIGKILL"));
  return {
    child,
    exited: once(child, "close").then(([code]) => ({ code, output })),
    reaches: (point: string) => eventually(() => expect(output).toContain(`${point}\n`)),
    resume: () => writeFileSync(resumeFile, ""),
  };
}

test("SQL and function migrations run in order, and only once", () => {
  const { path } = storeWithTwoTurns();
  openStore(path, NEXT).close();
  const store = closeAtEnd(openStore(path, NEXT));
  expect(store.readFormat()).toBe(CURRENT + 2);
  expect(store.all("SELECT shouted FROM turns")).toEqual([{ shouted: "APPLES" }, { shouted: "PEARS" }]);
});

test("a new store gets the same schema as a migrated one", () => {
  const { box, path } = storeWithTwoTurns();
  const created = closeAtEnd(openStore(join(box.home, "new.db"), NEXT));
  expect(dump(created).schema).toEqual(dump(closeAtEnd(openStore(path, NEXT))).schema);
});

test.each<[string, Migration, string]>([
  ["bad SQL", "DROP TABLE nothing_here", "no such table"],
  ["a function that throws", () => JSON.parse("{"), "JSON"],
  ["rows left without their parent", "DELETE FROM traces", "refers to a missing row of traces"],
])("%s undoes the migrations before it too", (_, failing, cause) => {
  const { path, store } = storeWithTwoTurns();
  const before = dump(store);
  expect(() => openStore(path, [...NEXT, failing])).toThrow(new RegExp(`Cannot upgrade .*${cause}.*left as it was`));
  expect(dump(store)).toEqual(before);
});

test("rebuilding a table keeps the rows that refer to it, and deletes cascade again afterwards", () => {
  const { path, store: old } = storeWithTwoTurns();
  const create = old.get<{ sql: string }>("SELECT sql FROM sqlite_schema WHERE name = 'traces'")?.sql ?? "";
  const rebuild = `${create.replace("traces", "rebuilt")}; INSERT INTO rebuilt SELECT * FROM traces;
    DROP TABLE traces; ALTER TABLE rebuilt RENAME TO traces`;
  const store = closeAtEnd(openStore(path, [...MIGRATIONS, rebuild]));
  expect(prompts(store)).toEqual(["pears", "apples"]);
  store.run("DELETE FROM traces");
  expect(store.all("SELECT id FROM spans")).toEqual([]);
});

test("a reader sees an older store in the new format, search included, and changes no file", () => {
  const { box, path, store } = storeWithTwoTurns();
  // This turn is still in the write-ahead log. The -shm file is left out: it is only SQLite's table of readers.
  add(store, compose({ prompt: "plums" }));
  const files = () => [readdirSync(box.caiHome), ...[path, `${path}-wal`].map((file) => readFileSync(file, "hex"))];
  const before = files();
  const reader = closeAtEnd(openStoreToRead(path, NEXT));
  expect(prompts(reader, "plum")).toEqual(["plums"]);
  expect(() => reader.run("DELETE FROM turns")).toThrow("readonly");
  expect(files()).toEqual(before);
  expect(dump(reader)).toEqual(dump(closeAtEnd(openStore(path, NEXT))));
});

test("a reader of an older store neither waits for a writer nor holds one up", () => {
  const { path, store } = storeWithTwoTurns();
  const reader = store.transaction(() => closeAtEnd(openStoreToRead(path, NEXT)));
  add(store, compose({ prompt: "plums" }));
  expect([prompts(reader).length, prompts(store).length]).toEqual([2, 3]);
});

test("once a newer build has migrated the store, an older one neither opens it nor goes on writing to it", () => {
  const { path, store: older } = storeWithTwoTurns();
  const newer = closeAtEnd(openStore(path, NEXT));
  expect(() => openStore(path)).toThrow("It was left untouched. Upgrade cai to use it.");
  expect(() => openStoreToRead(path)).toThrow("newer cai");
  expect(() => add(older, compose())).toThrow(expect.toSatisfy(isStoreFailure));
  expect(() => add(older, compose())).toThrow("another version of cai has upgraded it");
  expect(prompts(newer)).toEqual(["pears", "apples"]);
});

test.each(["first", "second"])("a kill in the %s migration changes nothing, and the next run migrates", async (at) => {
  const { box, path, store } = storeWithTwoTurns();
  const before = dump(store);
  const killed = startProcess(box, path, at);
  await killed.reaches(at);
  killed.child.kill("SIGKILL");
  await killed.exited;
  expect(statSync(`${path}-wal`).size).toBeGreaterThan(1_000_000);
  expect([dump(store), checkIntegrity(path)]).toEqual([before, "ok"]);
  expect(await startProcess(box, path, "never").exited).toMatchObject({ code: 0 });
  expect([store.readFormat(), prompts(store)]).toEqual([CURRENT + 2, ["pears!", "apples!"]]);
});

test("of two processes that both found the old format, one migrates and the other waits", async () => {
  const { box, path, store } = storeWithTwoTurns();
  const first = startProcess(box, path, "first");
  await first.reaches("first");
  const second = startProcess(box, path, "never");
  await second.reaches("format read");
  first.resume();
  expect(await first.exited).toMatchObject({ code: 0 });
  expect(await second.exited).toEqual({ code: 0, output: expect.not.stringContaining("first") });
  expect([store.readFormat(), prompts(store)]).toEqual([CURRENT + 2, ["pears!", "apples!"]]);
});

test("processes that create the store at once all succeed, and one of them migrates", async () => {
  const box = sandbox();
  const path = join(box.caiHome, "store.db");
  const processes = [1, 2, 3].map(() => startProcess(box, path, "start"));
  await Promise.all(processes.map(({ reaches }) => reaches("start")));
  processes[0]?.resume();
  const results = await Promise.all(processes.map(({ exited }) => exited));
  expect(results).toMatchObject([{ code: 0 }, { code: 0 }, { code: 0 }]);
  expect(results.filter(({ output }) => output.includes("first"))).toHaveLength(1);
  expect(closeAtEnd(new Store(path)).get("PRAGMA journal_mode")).toEqual({ journal_mode: "wal" });
});
