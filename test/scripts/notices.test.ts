import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { thirdPartyNotices } from "../../scripts/notices.js";
import { filesBelow } from "../release/relocate.ts";
import { ROOT, sandbox } from "../support/sandbox.ts";

function noticesFor(packages: Record<string, { license?: string; files?: Record<string, string> }>): string {
  const box = sandbox();
  const inputs = { "src/main.ts": {} };
  for (const [folder, { license, files = {} }] of Object.entries(packages)) {
    const name = folder.replace(/.*node_modules\//, "");
    box.write(`${folder}/package.json`, JSON.stringify({ name, version: "1.0.0", license }));
    for (const [file, text] of Object.entries(files)) box.write(`${folder}/${file}`, text);
    inputs[`${folder}/lib/index.js`] = {};
  }
  return thirdPartyNotices({ inputs }, box.home);
}

test("each bundled package gets its own licence and notice, scoped and nested ones too", () => {
  const notices = noticesFor({
    "node_modules/@scope/outer": { license: "MIT", files: { "LICENSE.md": "Outer licence", NOTICE: "Outer notice" } },
    "node_modules/@scope/outer/node_modules/inner": { license: "ISC", files: { license: "Inner licence" } },
  });
  expect(notices).toContain("@scope/outer 1.0.0 (MIT)\n\nOuter licence\n\nOuter notice");
  expect(notices).toContain("inner 1.0.0 (ISC)\n\nInner licence");
});

test("a package that only names the Apache licence gets the standard text", () => {
  expect(noticesFor({ "node_modules/bare": { license: "Apache-2.0" } })).toContain("Version 2.0, January 2004");
});

test.each([
  ["names no licence", {}],
  ["names a licence whose text needs its owner", { license: "MIT" }],
  ["has an empty licence file", { license: "MIT", files: { LICENSE: "\n" } }],
])("a package that %s fails the build", (_, contents) => {
  expect(() => noticesFor({ "node_modules/bare": contents })).toThrow("package bare 1.0.0 has no licence file");
});

test("the build lists the packages that the source imports, and those that they bring", () => {
  const notices = readFileSync(join(ROOT, "dist/THIRD-PARTY-NOTICES.txt"), "utf8");
  const { devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const source = filesBelow(join(ROOT, "src"))
    .map((name) => readFileSync(join(ROOT, "src", name), "utf8"))
    .join("");
  const imported = Object.keys(devDependencies).filter((name) => source.includes(`from "${name}"`));
  expect(imported).toContain("commander");
  for (const name of [...imported, "cross-spawn"]) expect(notices).toContain(`=\n${name} `);
});

test("an installed cai has its licence and the notices", async () => {
  const box = sandbox();
  expect((await box.cai(["install", "--yes", "--agent", "codex", "--phoenix", "none"])).code).toBe(0);
  // The installer copies the `files` of package.json, which is also what npm packs.
  const installed = filesBelow(join(box.caiHome, "runtime")).map((name) => name.replace(/^[^/]+\//, ""));
  expect(installed).toEqual(expect.arrayContaining(["LICENSE", "dist/THIRD-PARTY-NOTICES.txt"]));
});
