// Opens the store with two extra migrations, as a process that a test can pause, kill or race against another.
// Arguments: the store, the point to pause at ("start", "first", "second" or "done"), and the file that ends the pause.
import { existsSync, writeSync } from "node:fs";
import type { Migration } from "../../src/store/migrate.ts";
import { MIGRATIONS } from "../../src/store/migrations/index.ts";
import { openStore } from "../../src/store/open.ts";

const [path = "", pauseAt, resumeFile = ""] = process.argv.slice(2);

function reach(point: string): void {
  writeSync(1, `${point}\n`);
  while (point === pauseAt && !existsSync(resumeFile)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
}

const migrations: Migration[] = [
  ...MIGRATIONS,
  (store) => {
    // The tiny cache makes SQLite write uncommitted pages to disk, so that a kill leaves some behind.
    store.exec("PRAGMA cache_size = 1; CREATE TABLE added (data); INSERT INTO added VALUES (zeroblob(2000000))");
    reach("first");
  },
  (store) => {
    store.exec("UPDATE turns SET prompt = prompt || '!'");
    reach("second");
  },
];

// The runner asks for the list's length just after it has read the store's format.
const watched = new Proxy(migrations, {
  get(target, name) {
    if (name === "length") writeSync(1, "format read\n");
    return Reflect.get(target, name);
  },
});

reach("start");
const store = openStore(path, watched);
reach("done");
store.close();
