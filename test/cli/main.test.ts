import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { expect, test } from "vitest";
import { ROOT, sandbox } from "../support/sandbox.ts";

const COMMANDS = join(ROOT, "src/cli/commands");

/** The source files that load together with `file`. Type imports and `import()` calls load nothing. */
function listLoadedFiles(file, seen = new Set<string>()) {
  seen.add(file);
  for (const [, path] of readFileSync(file, "utf8").matchAll(/^import (?!type )[^;]*?"(\.[^"]+\.ts)";/gm)) {
    const imported = resolve(dirname(file), path);
    if (!seen.has(imported)) listLoadedFiles(imported, seen);
  }
  return [...seen].map((path) => relative(ROOT, path).replaceAll(sep, "/"));
}

test("the help lists one command for each folder in src/cli/commands", async () => {
  const { stdout } = await sandbox().cai(["--help"]);
  const listed = Array.from(stdout.matchAll(/^ {2}([a-z]+) {2}/gm), ([, name]) => name);
  expect(listed.sort()).toEqual(readdirSync(COMMANDS).sort());
});

test("start-up loads every command's flags, but not its code, the store or the adapters", () => {
  const loaded = listLoadedFiles(join(ROOT, "src/cli/main.ts"));
  expect(loaded.filter((file) => file.startsWith("src/cli/commands/")).sort()).toEqual(
    readdirSync(COMMANDS).map((name) => `src/cli/commands/${name}/command.ts`),
  );
  expect(loaded.filter((file) => /^(adapters|src\/store)\//.test(file))).toEqual([]);
});

test.each(readdirSync(COMMANDS).filter((name) => name !== "hook"))("%s loads no other command's code", (name) => {
  const loaded = listLoadedFiles(join(COMMANDS, name, "run.ts"));
  const folders = loaded.flatMap((file) => /^src\/cli\/commands\/(\w+)\//.exec(file)?.[1] ?? []);
  expect([...new Set(folders)]).toEqual([name]);
});
