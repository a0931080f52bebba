// A home holds absolute paths, in text files and in the store. They are saved as placeholders and filled in on opening.
import { createHash } from "node:crypto";
import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { DatabaseSync } from "@photostructure/sqlite";
import type { Sandbox } from "../support/sandbox.ts";

const STORE = ".cai/store.db";
/** The installed copy of the program is megabytes of build output, and the rest lasts only as long as a process. */
const LEFT_OUT = /^\.cai\/(runtime\/|locks\/|store\.db-)/;

type Replacements = [from: string, to: string][];

export function placeholders(box: Sandbox, serverUrl: string): Replacements {
  return [
    [box.home, "/pinned/home"],
    [process.execPath, "/pinned/node"],
    [serverUrl, "http://pinned.invalid"],
  ];
}

export function replaceAll(text: string, replacements: Replacements): string {
  return replacements.reduce((result, [from, to]) => result.replaceAll(from, () => to), text);
}

export function fillIn(text: string, box: Sandbox, serverUrl: string): string {
  return replaceAll(text, reversed(placeholders(box, serverUrl)));
}

/** Saves the sandbox's home in `folder`, with what git does not keep: modes, and the arrival times of events. */
export function saveHome(box: Sandbox, serverUrl: string, folder: string): void {
  const replacements = placeholders(box, serverUrl);
  relocateStore(join(box.home, STORE), replacements);
  const names = filesBelow(box.home).filter((name) => !LEFT_OUT.test(name));
  const contents = relocateFiles(
    new Map(names.map((name) => [name, readFileSync(join(box.home, name))])),
    replacements,
  );
  const files = {};
  for (const [name, bytes] of contents) {
    const { mode, mtimeMs } = statSync(join(box.home, name));
    const arrivedAt = name.endsWith(".event") ? Math.floor(mtimeMs / 1000) : undefined;
    files[name] = { mode: (mode & 0o777).toString(8), arrivedAt };
    write(join(folder, "home", savedName(name)), name === STORE ? gzipSync(bytes) : bytes);
  }
  write(join(folder, "files.json"), `${JSON.stringify(files, null, 1)}\n`);
}

export function restoreHome(box: Sandbox, serverUrl: string, folder: string): void {
  const replacements = reversed(placeholders(box, serverUrl));
  const files = JSON.parse(readFileSync(join(folder, "files.json"), "utf8"));
  const saved = new Map(Object.keys(files).map((name) => [name, readSaved(join(folder, "home", savedName(name)))]));
  for (const [name, bytes] of relocateFiles(saved, replacements)) {
    const path = join(box.home, name);
    const { mode, arrivedAt } = files[name];
    write(path, bytes);
    chmodSync(path, mode);
    if (arrivedAt) utimesSync(path, arrivedAt, arrivedAt);
  }
  relocateStore(join(box.home, STORE), replacements);
}

export function filesBelow(folder: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  return names.filter((name) => statSync(join(folder, name)).isFile()).sort();
}

export function readSaved(path: string): Buffer {
  return path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path);
}

/** The install record holds digests of files that hold paths, so a file's digest is replaced along with it. */
function relocateFiles(files: Map<string, Buffer>, replacements: Replacements): Map<string, Buffer> {
  const apply = (name: string, pairs: Replacements) =>
    name === STORE ? files.get(name) : Buffer.from(replaceAll(files.get(name).toString(), pairs));
  const digest = (bytes: Buffer) => createHash("sha256").update(bytes).digest("hex");
  const digests: Replacements = [...files].map(([name, bytes]) => [digest(bytes), digest(apply(name, replacements))]);
  return new Map([...files.keys()].map((name) => [name, apply(name, [...replacements, ...digests])]));
}

/** Goes through every text column, so that it needs no knowledge of a release's schema. */
function relocateStore(path: string, replacements: Replacements): void {
  const database = new DatabaseSync(path);
  const columns = database
    .prepare(
      `SELECT t.name tableName, c.name columnName FROM pragma_table_list t, pragma_table_info(t.name) c
       WHERE t.schema = 'main' AND t.type = 'table' AND c.type = 'TEXT' AND t.name NOT LIKE 'sqlite%'`,
    )
    .all();
  database.exec("BEGIN");
  for (const { tableName, columnName } of columns) {
    const column = `"${columnName}"`;
    const update = `UPDATE "${tableName}" SET ${column} = replace(${column}, ?1, ?2) WHERE instr(${column}, ?1)`;
    for (const pair of replacements) database.prepare(update).run(...pair);
  }
  // Free pages would still hold the old paths.
  database.exec("COMMIT; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
  database.close();
}

function savedName(name: string): string {
  return name === STORE ? `${name}.gz` : name;
}

function reversed(replacements: Replacements): Replacements {
  return replacements.map(([from, to]) => [to, from]);
}

function write(path: string, content: string | Buffer): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(path, content);
}
