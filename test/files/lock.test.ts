import { once } from "node:events";
import fs, { existsSync, mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { hostname } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import lockfile from "proper-lockfile";
import { expect, onTestFinished, test, vi } from "vitest";
import { withLock } from "../../src/files/lock.ts";
import { tryLock } from "../../src/files/lock-folder.ts";
import { eventually, ROOT, sandbox } from "../support/sandbox.ts";

const { outputFiles } = await build({
  entryPoints: [join(ROOT, "test/files/lock-holder.ts")],
  bundle: true,
  write: false,
  format: "esm",
  platform: "node",
  banner: { js: 'import{createRequire}from"node:module";const require=createRequire(import.meta.url);' },
});

function setUp() {
  const box = sandbox();
  const program = box.write("holder.mjs", outputFiles[0]?.text ?? "");
  const locks = join(box.home, "locks");
  mkdirSync(locks);
  const base = join(locks, "capture");
  const folder = `${base}.lock`;
  const start = (mode) => {
    const child = box.start(process.execPath, [program, mode, locks]);
    onTestFinished(() => void child.kill("SIGKILL"));
    return child;
  };
  const hold = async () => {
    const child = start("hold");
    await once(child.stdout, "data");
    return child;
  };
  const isFree = async () =>
    (await withLock(locks, "capture", { signal: AbortSignal.abort() }, async () => true)) === true;
  const age = (seconds) => {
    const time = Date.now() / 1000 - seconds;
    for (const name of ["", ...readdirSync(folder)]) utimesSync(join(folder, name), time, time);
  };
  return { locks, base, folder, start, hold, isFree, age };
}

async function kill(child, signal = "SIGKILL") {
  child.kill(signal);
  await once(child, "close");
}

test("a living holder excludes others, and leaves nothing behind", async () => {
  const { locks, hold, isFree } = setUp();
  const holder = await hold();
  expect(await isFree()).toBe(false);
  holder.stdin.end();
  await once(holder, "close");
  expect(readdirSync(locks)).toEqual([]);
});

test.each(["SIGKILL", "SIGTERM"])("the lock of a holder that got %s is free at once", async (signal) => {
  const { locks, hold, isFree } = setUp();
  await kill(await hold(), signal);
  expect(await isFree()).toBe(true);
  expect(readdirSync(locks)).toEqual([]);
});

test("processes that all find a killed holder's lock enter one at a time", async () => {
  const { start, hold } = setUp();
  const rivals = Array.from({ length: 4 }, () => start("compete"));
  const errors = rivals.map((rival) => once(rival.stderr, "data"));
  for (let round = 0; round < 8; round++) {
    await kill(await hold());
    const answers = rivals.map((rival) => once(rival.stdout, "data"));
    for (const rival of rivals) rival.stdin.write("x");
    expect(String(await Promise.race([Promise.all(answers), ...errors]))).toBe(String(rivals.map(() => "done\n")));
  }
});

test("a process that saw an abandoned lock leaves it alone if another has taken it since", async () => {
  const { base, folder, hold, isFree } = setUp();
  await kill(await hold());
  // The rival takes the lock just as this process finds out that the old holder is dead.
  let rival;
  const spy = vi.spyOn(process, "kill").mockImplementationOnce((pid, signal) => {
    spy.mockRestore();
    rival = tryLock(base);
    return process.kill(pid, signal);
  });
  expect(await isFree()).toBe(false);
  const release = await rival;
  expect([readdirSync(folder).length, await isFree()]).toEqual([1, false]);
  await release();
  expect(await isFree()).toBe(true);
});

test("a process that stalls between making the folder and claiming it does not become a second holder", async () => {
  const { base, age, isFree } = setUp();
  let rival;
  const spy = vi.spyOn(fs, "mkdirSync").mockImplementationOnce((path) => {
    spy.mockRestore();
    syncBuiltinESMExports();
    mkdirSync(path);
    age(60);
    rival = tryLock(base);
    return undefined;
  });
  syncBuiltinESMExports();
  expect(await tryLock(base)).toBeUndefined();
  const release = await rival;
  expect(await isFree()).toBe(false);
  await release();
});

test.skipIf(process.platform === "win32").each(["finishes", "is terminated"])(
  "a suspended holder loses the lock, and does not remove its successor's when it %s",
  async (ending) => {
    const { base, hold, age, isFree } = setUp();
    const holder = await hold();
    holder.kill("SIGSTOP");
    age(60);
    const release = await tryLock(base);
    holder.kill("SIGCONT");
    if (ending === "finishes") holder.stdin.end();
    else holder.kill("SIGTERM");
    await once(holder, "close");
    expect([await isFree(), readFileSync(`${base}.owner`, "utf8")]).toEqual([false, `${process.pid} ${hostname()}`]);
    await release?.();
    expect(await isFree()).toBe(true);
  },
);

test("a holder keeps refreshing its lock", async () => {
  const { folder, hold } = setUp();
  await hold();
  const readTimes = () => ["", ...readdirSync(folder)].map((name) => statSync(join(folder, name)).mtimeMs);
  const before = Math.max(...readTimes());
  await eventually(() => expect(Math.min(...readTimes())).toBeGreaterThan(before));
});

test("a claim from another machine or container counts until it is stale, whatever its process id", async () => {
  const { folder, age, isFree } = setUp();
  mkdirSync(folder);
  writeFileSync(join(folder, "99999999.elsewhere.1"), "");
  expect(await isFree()).toBe(false);
  age(60);
  expect(await isFree()).toBe(true);
});

test("version 0.1.0 and this one exclude each other", async () => {
  const { base, folder, hold, age, isFree } = setUp();
  const lockAsReleased = () => lockfile.lock(base, { realpath: false, stale: 30_000 });
  const release = await lockAsReleased();
  age(3);
  expect(await isFree(), "before it has written its name").toBe(false);
  writeFileSync(`${base}.owner`, `${process.pid} ${hostname()}`);
  age(12);
  expect([await isFree(), existsSync(folder)]).toEqual([false, true]);
  await release();

  const holder = await hold();
  await expect(lockAsReleased()).rejects.toMatchObject({ code: "ELOCKED" });
  expect(readFileSync(`${base}.owner`, "utf8")).toBe(`${holder.pid} ${hostname()}`);
});

test("a lock that names no holder is taken once it is no longer refreshed", async () => {
  const { folder, age, isFree } = setUp();
  mkdirSync(folder);
  age(11);
  expect(await isFree()).toBe(true);
});
