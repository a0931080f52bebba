import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const PACKAGE_FOLDER = /^.*node_modules\/(@[^/]+\/)?[^/]+/;
const LICENCE_FILE = /^(licen[sc]e|copying)\b/i;
const NOTICE_FILE = /^notice\b/i;
/** For a package that names its licence and ships no text. Only licences whose text names no owner belong here. */
const STANDARD_TEXTS = { "Apache-2.0": new URL("licenses/Apache-2.0.txt", import.meta.url) };

/** The licence of every package in esbuild's `metafile`, as one text. Throws if one cannot be found. */
export function thirdPartyNotices(metafile, root) {
  const folders = new Set(Object.keys(metafile.inputs).flatMap((path) => PACKAGE_FOLDER.exec(path)?.[0] ?? []));
  const notices = new Set([...folders].map((folder) => packageNotice(join(root, folder))).sort());
  const opening = "The files in this folder include the following packages, each under its own licence.";
  return `${[opening, ...notices].join(`\n\n${"=".repeat(80)}\n`)}\n`;
}

function packageNotice(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const files = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isFile());
  const named = (pattern) => files.filter((file) => pattern.test(file.name)).map((file) => join(folder, file.name));
  const own = readTexts(named(LICENCE_FILE));
  const texts = own.length > 0 ? own : readTexts([STANDARD_TEXTS[license] ?? []].flat());
  if (texts.length === 0) {
    throw new Error(
      `The bundled package ${name} ${version} has no licence file in ${folder}. ` +
        "Use another package, or add the standard text of its licence to scripts/notices.js.",
    );
  }
  const title = `${name} ${version}${typeof license === "string" ? ` (${license})` : ""}`;
  return [title, ...texts, ...readTexts(named(NOTICE_FILE))].join("\n\n");
}

function readTexts(paths) {
  return paths.map((path) => readFileSync(path, "utf8").replaceAll("\r\n", "\n").trimEnd()).filter(Boolean);
}
