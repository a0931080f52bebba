import { copyFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { findLayoutProblems } from "../../scripts/layout-rules.ts";
import { ROOT, sandbox } from "../support/sandbox.ts";

function checkoutWith(files: Record<string, string>) {
  const box = sandbox();
  for (const folder of ["src", "adapters"]) mkdirSync(join(box.home, folder));
  for (const [file, code] of Object.entries(files)) box.write(file, code);
  return box;
}

test.each([
  ["src/store/a.ts", 'import { b } from "../delivery/b.ts";', "src/store may not import src/delivery"],
  ["src/store/a.ts", 'import type { B } from "../cli/b.ts";', "src/store may not import src/cli"],
  ["src/store/a.ts", 'type B = import("../cli/b.ts").B;', "src/store may not import src/cli"],
  ["src/store/a.ts", 'await import(\n  "../cli/b.ts"\n);', "src/store may not import src/cli"],
  ["src/store/a.ts", 'export * from "../cli/b.ts";', "src/store may not import src/cli"],
  ["src/store/deep/a.ts", 'import "../../cli/b.ts";', "src/store may not import src/cli"],
  ["src/store/a.ts", "await import(path);", "computed path"],
  ["src/core/a.ts", 'import "../../adapters/api.ts";', "src/core may not import adapters"],
  ["adapters/codex/a.ts", 'import "../../src/buffer/b.ts";', "adapters may not import src/buffer"],
  ["src/viewer/a.ts", 'import "../setup/b.ts";', "src/viewer may not import src/setup"],
  ["src/setup/a.ts", 'import "../experiments/b.ts";', "src/setup may not import src/experiments"],
  ["src/new/a.ts", "", "its folder is not listed"],
  ["src/a.ts", "", "its folder is not listed"],
  ["src/cli/a.ts", 'import "../../test/b.ts";', "test/b.ts is in no listed folder"],
  ["src/cli/a.ts", 'import "../../adapters/codex/index.ts";', "through adapters/registry.ts"],
  ["adapters/gemini/a.ts", 'import "../codex/index.ts";', "through adapters/registry.ts"],
  ["adapters/shared/a.ts", 'import "../codex/index.ts";', "through adapters/registry.ts"],
  ["src/insights/a.ts", 'store.all("SELECT id FROM spans");', "SQL belongs in src/store"],
  ["src/ingest/a.ts", "store.run(`DELETE FROM spans`);", "SQL belongs in src/store"],
  ["src/setup/a.ts", 'import "@photostructure/sqlite";', "SQLite belongs in src/store"],
])("%s may not hold %j", (file, code, reason) => {
  expect(findLayoutProblems(checkoutWith({ [file]: code }).home)).toEqual([expect.stringContaining(reason)]);
});

test("lower folders, the registry, comments and SQL in its own folders pass", () => {
  const box = checkoutWith({
    "src/cli/a.ts": 'import "../setup/b.ts"; import "../../adapters/registry.ts"; import "../../package.json";',
    "src/core/a.ts": '// No SELECT here, and no import from "../cli/b.ts".\nimport "./b.ts";',
    "src/ingest/a.ts": 'tell("Use `cai import`.");',
    "src/store/a.ts": 'run("SELECT 1");',
    "adapters/registry.ts": 'import "./codex/index.ts";',
    "adapters/codex/deep/a.ts": 'import "../b.ts"; import "../../shared/b.ts"; run("SELECT 1");',
  });
  expect(findLayoutProblems(box.home)).toEqual([]);
});

test("the script names the file and the line, and exits 1", async () => {
  const box = checkoutWith({ "src/core/a.ts": '// A comment\nimport "../cli/b.ts";' });
  const script = [join(ROOT, "node_modules/tsx/dist/cli.mjs"), join(ROOT, "scripts/lint-layout.ts"), box.home];
  expect(await box.run(process.execPath, script)).toMatchObject({
    code: 1,
    stderr: "src/core/a.ts:2: src/core may not import src/cli (src/cli/b.ts)\n",
  });
});

test("biome keeps the core pure and the hook free of packages", async () => {
  const box = checkoutWith({
    ".gitignore": "dist\n",
    "src/core/a.ts": 'import "node:fs";\nexport const home = process.env.HOME;',
    "adapters/codex/a.ts": 'import "../../src/config/b.ts";',
    "bin/a.js": 'import("zod");',
  });
  copyFileSync(join(ROOT, "biome.json"), join(box.home, "biome.json"));
  const { code, stderr } = await box.run(process.execPath, [
    join(ROOT, "node_modules/@biomejs/biome/bin/biome"),
    "lint",
  ]);
  expect(code).toBe(1);
  for (const place of ["src/core/a.ts:1", "src/core/a.ts:2", "adapters/codex/a.ts:1", "bin/a.js:1"]) {
    expect(stderr).toMatch(new RegExp(`${place}:\\d+ lint/style/noRestricted`));
  }
});
