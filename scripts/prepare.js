// npm runs this before it packs, and when it installs from a git URL.
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, lstatSync, mkdirSync, realpathSync, rmSync } from "node:fs";
import { join } from "node:path";

const { env } = process;

if (env.npm_config_global === "true" && env._PACOTE_NO_PREPARE_) repairGlobalInstall();
await import("./build.js");

/**
 * `npm install --global <git URL>` passes --global on to the install that should fetch the build tools into its
 * temporary clone. That fetches none, and replaces the half-installed package with a link to the clone.
 */
function repairGlobalInstall() {
  if (!existsSync("node_modules/esbuild")) fetchPackages(".", "--include=dev");
  const library = join(env.npm_config_global_prefix, process.platform === "win32" ? "" : "lib");
  const target = join(library, "node_modules", env.npm_package_name);
  if (!existsSync(target) || !lstatSync(target).isSymbolicLink() || realpathSync(target) !== realpathSync(".")) return;
  rmSync(target);
  mkdirSync(target);
  for (const name of ["package.json", "package-lock.json"]) copyFileSync(name, join(target, name));
  fetchPackages(target, "--omit=dev");
}

function fetchPackages(folder, which) {
  const flags = ["--global=false", `--prefix=${folder}`, "--ignore-scripts", which];
  // The install that started us has put --include=dev in the environment.
  const options = { stdio: "inherit", env: { ...env, npm_config_include: undefined } };
  execFileSync(process.execPath, [env.npm_execpath, "ci", ...flags], options);
}
