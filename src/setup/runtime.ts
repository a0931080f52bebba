import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import manifest from "../../package.json" with { type: "json" };
import { statIfPresent, unlessMissing } from "../files/text.ts";
import { shippedFile } from "../local-phoenix/shipped.ts";
import type { Change } from "./change.ts";
import { buildLaunchers, readLauncher } from "./launchers.ts";
import type { Layout } from "./layout.ts";
import { writeAtomically } from "./safe-write.ts";
import { readBytes } from "./user-file.ts";

const SQLITE = "@photostructure/sqlite";
const RUNTIME_NAME = /^\d.*-[\da-f]{12}(\.\d+\.tmp)?$/;

/** Contents by path within the runtime. */
type Files = Map<string, Buffer>;

/**
 * Copies what cai needs to run into `CAI_HOME`, so that hooks outlive the checkout. Each build gets a folder of its
 * own and the launchers are switched to it, so a flush that is running goes on loading from the folder it began in.
 */
export function planRuntime(layout: Layout): (Change & { apply(): void })[] {
  const files = collectFiles();
  const folder = join(layout.runtimes, `${manifest.version}-${fingerprint(files)}`);
  const missing = new Map([...files].filter(([name, bytes]) => !readBytes(join(folder, name))?.equals(bytes)));
  const outdated = buildLaunchers(layout, folder, readFileSync(shippedFile("bin/cai-hook"), "utf8")).filter(
    ({ path, text, mode }) => readBytes(path)?.toString() !== text || !hasOwnerBits(path, mode),
  );
  if (missing.size === 0 && outdated.length === 0) return [];
  const apply = () => {
    const previous = readLauncher(layout)?.runtime;
    if (!existsSync(folder)) createRuntime(folder, files);
    else for (const [name, bytes] of missing) writeAtomically(join(folder, name), bytes, chooseMode(name));
    for (const { path, text, mode } of outdated) writeAtomically(path, text, mode);
    if (previous !== folder) removeRuntimes(layout, [folder, previous]);
  };
  return [{ title: `Install cai ${manifest.version}`, path: layout.command, apply }];
}

/** Whether a runtime's files still match the digest at the end of its folder's name. */
export function isIntact(runtime: string): boolean {
  return (
    existsSync(runtime) && runtime.endsWith(`-${fingerprint(new Map(readFiles(runtime, "", readdirSync(runtime))))}`)
  );
}

export function removeRuntimes(layout: Layout, keep: (string | undefined)[] = []): void {
  for (const name of unlessMissing(() => readdirSync(layout.runtimes)) ?? []) {
    const folder = join(layout.runtimes, name);
    if (!RUNTIME_NAME.test(name) || keep.includes(folder)) continue;
    try {
      rmSync(folder, { recursive: true });
    } catch {
      // Windows cannot delete a library that is loaded. The next install removes what is left.
    }
  }
}

function collectFiles(): Files {
  const sqlite = createRequire(import.meta.url).resolve(`${SQLITE}/package.json`);
  const loader = createRequire(sqlite).resolve("node-gyp-build/package.json");
  const prebuilds = `prebuilds/${process.platform}-${process.arch}`;
  return new Map([
    ...readFiles(shippedFile(""), "", ["package.json", ...manifest.files]),
    // `build/Release` exists only on a platform with no prebuilt library, where npm compiled one.
    ...readFiles(dirname(sqlite), `node_modules/${SQLITE}`, ["package.json", "LICENSE", "dist/index.cjs", prebuilds]),
    ...readFiles(dirname(sqlite), `node_modules/${SQLITE}`, ["build/Release"]).filter(([name]) =>
      name.endsWith(".node"),
    ),
    ...readFiles(dirname(loader), "node_modules/node-gyp-build", [
      "package.json",
      "LICENSE",
      "index.js",
      "node-gyp-build.js",
    ]),
  ]);
}

function readFiles(source: string, target: string, names: string[]): [string, Buffer][] {
  return names.flatMap((name): [string, Buffer][] => {
    // A file manager may leave a hidden file in any folder.
    if (name.startsWith(".")) return [];
    const path = join(source, name);
    const stats = statIfPresent(path);
    if (stats?.isDirectory()) return readFiles(path, join(target, name), readdirSync(path));
    return stats ? [[join(target, name), readFileSync(path)]] : [];
  });
}

function fingerprint(files: Files): string {
  const hash = createHash("sha256");
  for (const [name, bytes] of [...files].sort(([a], [b]) => (a < b ? -1 : 1)))
    hash.update(`${name}\0${bytes.length}\0`).update(bytes);
  return hash.digest("hex").slice(0, 12);
}

function createRuntime(folder: string, files: Files): void {
  const temporary = `${folder}.${process.pid}.tmp`;
  try {
    for (const [name, bytes] of files) {
      mkdirSync(dirname(join(temporary, name)), { recursive: true, mode: 0o700 });
      writeFileSync(join(temporary, name), bytes, { mode: chooseMode(name) });
    }
    renameSync(temporary, folder);
  } finally {
    rmSync(temporary, { recursive: true, force: true });
  }
}

function chooseMode(name: string): number {
  return dirname(name) === "bin" ? 0o700 : 0o600;
}

function hasOwnerBits(path: string, mode: number): boolean {
  return process.platform === "win32" || (statSync(path).mode & mode) === mode;
}
