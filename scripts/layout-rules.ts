import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";

/** Lowest first. A folder imports only from the rows above it, so folders in one row do not import each other. */
const LAYERS = [
  ["src/core"],
  ["src/files"],
  ["src/config"],
  ["adapters"],
  ["src/buffer"],
  ["src/store"],
  ["src/backends"],
  ["src/delivery"],
  ["src/ingest"],
  ["src/local-phoenix"],
  ["src/capture"],
  ["src/privacy"],
  ["src/insights"],
  ["src/experiments", "src/viewer", "src/setup"],
  ["src/cli"],
];
const REGISTRY = "adapters/registry.ts";
const ADAPTERS_PUBLIC_FILES = [REGISTRY, "adapters/api.ts"];
/** Only the store queries our database. The other two read the databases of other programs. */
const SQL_FOLDERS = ["src/store", "src/files", "adapters"];

const SOURCE_FILE = /\.[cm]?[jt]sx?$/;
const COMMENT_LINE = /^[ \t]*(\/\/|\/\*|\*[ /]).*$/gm;
/** Static, type and dynamic imports, re-exports and `require`. */
const IMPORT = /\b(?:(?:from|import) (?=")|(?:import|require)\(\s*)["'`]([^"'`\n]+)["'`]/g;
const COMPUTED_IMPORT = /(?<![.\w])import\(\s*(?:[^\s"'`$]|`[^`]*\$\{)/g;
const SQLITE_DRIVER = /^(@photostructure\/sqlite|node:sqlite)$/;
const SQL =
  /\b(SELECT|INSERT (OR \w+ )?INTO|UPDATE \S+ SET|DELETE FROM|(CREATE|DROP|ALTER) (\w+ )?(TABLE|INDEX)|PRAGMA|WHERE|JOIN|(ORDER|GROUP) BY)\s/g;

/** What breaks the rules in the checkout at `root`, each as `file:line: reason`. */
export function findLayoutProblems(root: string): string[] {
  return ["src", "adapters"].flatMap((top) =>
    readdirSync(join(root, top), { recursive: true, encoding: "utf8" })
      .filter((name) => SOURCE_FILE.test(name))
      .map((name) => `${top}/${name.replaceAll("\\", "/")}`)
      .sort()
      .flatMap((file) => checkFile(file, readFileSync(join(root, file), "utf8"))),
  );
}

function checkFile(file: string, text: string): string[] {
  const folder = findFolder(file);
  if (!folder) return [`${file}:1: its folder is not listed in scripts/layout-rules.ts`];
  const code = text.replace(COMMENT_LINE, "");
  const report = (pattern: RegExp, explain: (match: RegExpExecArray) => string | undefined) =>
    [...code.matchAll(pattern)].flatMap((match) => {
      const reason = explain(match);
      return reason ? `${file}:${code.slice(0, match.index).split("\n").length}: ${reason}` : [];
    });
  return [
    ...report(IMPORT, ([, specifier = ""]) => checkImport(file, folder, specifier)),
    ...report(COMPUTED_IMPORT, () => "an import of a computed path cannot be checked or bundled"),
    ...new Set(SQL_FOLDERS.includes(folder) ? [] : report(SQL, () => "SQL belongs in src/store")),
  ];
}

function checkImport(file: string, folder: string, specifier: string): string | undefined {
  if (SQLITE_DRIVER.test(specifier) && !SQL_FOLDERS.includes(folder)) return "SQLite belongs in src/store";
  if (!specifier.startsWith(".")) return undefined;
  const target = posix.join(posix.dirname(file), specifier);
  if (target === "package.json") return undefined;
  const targetFolder = findFolder(target);
  if (!targetFolder) return `${target} is in no listed folder`;
  if (targetFolder !== folder && layerIndex(targetFolder) >= layerIndex(folder)) {
    return `${folder} may not import ${targetFolder} (${target})`;
  }
  if (targetFolder !== "adapters" || mayImportAdapterFile(file, target)) return undefined;
  return `reach ${target} through ${REGISTRY}`;
}

function mayImportAdapterFile(file: string, target: string): boolean {
  if (file === REGISTRY || ADAPTERS_PUBLIC_FILES.includes(target)) return true;
  const ownFolder = file.split("/", 2).join("/");
  return file.startsWith("adapters/") && [ownFolder, "adapters/shared"].some((open) => target.startsWith(`${open}/`));
}

function findFolder(path: string): string | undefined {
  return LAYERS.flat().find((folder) => path.startsWith(`${folder}/`));
}

function layerIndex(folder: string): number {
  return LAYERS.findIndex((row) => row.includes(folder));
}
