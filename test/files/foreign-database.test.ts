import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, onTestFinished, test } from "vitest";
import { databaseStamp, ForeignDatabaseError, readForeignDatabase } from "../../src/files/foreign-database.ts";
import { isStoreFailure } from "../../src/store/errors.ts";
import { sandbox } from "../support/sandbox.ts";

function ownedDatabase(journal = "WAL") {
  const folder = join(sandbox().home, "odd ?#%20 name");
  mkdirSync(folder);
  const path = join(folder, "their.db");
  const owner = new DatabaseSync(path);
  onTestFinished(() => void (owner.isOpen && owner.close()));
  owner.exec(`PRAGMA journal_mode = ${journal}; CREATE TABLE notes (text); INSERT INTO notes VALUES ('one')`);
  return { folder, path, owner };
}

const notes = (path: string) =>
  readForeignDatabase(path, (database) => database.all<{ text: string }>("SELECT text FROM notes")).map(
    ({ text }) => text,
  );

const contents = (folder: string) => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "hex")]);

test.each(["WAL", "DELETE"])("a closed database in %s mode is read, and its folder stays as it was", (journal) => {
  const { folder, path, owner } = ownedDatabase(journal);
  owner.close();
  const before = contents(folder);
  expect(notes(path)).toEqual(["one"]);
  expect(contents(folder)).toEqual(before);
});

test("while the owner writes, its commits are seen and its open transaction is not", () => {
  const { folder, path, owner } = ownedDatabase();
  const stamp = databaseStamp(path);
  owner.exec("INSERT INTO notes VALUES ('two'); BEGIN IMMEDIATE; INSERT INTO notes VALUES ('three')");
  expect(notes(path)).toEqual(["one", "two"]);
  expect(databaseStamp(path)).not.toBe(stamp);
  owner.exec("COMMIT");
  owner.close();
  expect(readdirSync(folder)).toEqual(["their.db"]);
});

test.each([[["", "-wal"]], [["", "-wal", "-shm"]]])(
  "the files %j of an owner that was killed are read whole",
  (kept) => {
    const { folder, path } = ownedDatabase();
    const left = join(folder, "left");
    mkdirSync(left);
    for (const suffix of kept) copyFileSync(path + suffix, join(left, `their.db${suffix}`));
    const before = contents(left);
    expect(notes(join(left, "their.db"))).toEqual(["one"]);
    expect(contents(left)).toEqual(before);
  },
);

test("a reading during which the owner started and wrote is done again", () => {
  const { path, owner } = ownedDatabase();
  owner.close();
  let readings = 0;
  const rows = readForeignDatabase(path, (database) => {
    const found = database.all("SELECT text FROM notes");
    if (readings++ > 0) return found;
    owner.open();
    owner.exec("INSERT INTO notes VALUES ('two')");
    return found;
  });
  expect(rows).toHaveLength(2);
});

test("a locked, damaged or missing database is an error of its own kind, and no failure of the store", () => {
  const { folder, path, owner } = ownedDatabase("DELETE");
  owner.exec("BEGIN EXCLUSIVE; INSERT INTO notes VALUES ('two')");
  writeFileSync(join(folder, "damaged.db"), "not a database ".repeat(100));
  const causes = { [path]: /locked/, [join(folder, "damaged.db")]: /not a database/, [join(folder, "no")]: /ENOENT/ };
  for (const [file, cause] of Object.entries(causes)) {
    expect(() => notes(file)).toThrow(cause);
    expect(() => notes(file)).toThrow(
      expect.toSatisfy((error) => error instanceof ForeignDatabaseError && !isStoreFailure(error)),
    );
  }
});
