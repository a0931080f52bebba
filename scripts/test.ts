// Builds, installs the programs that the tests drive, and runs vitest with this script's arguments.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { loopbackOnly } from "../test/support/namespace.ts";
import { provision, registryVariables, TOOL_NAMES } from "../test/support/tools.ts";

const root = fileURLToPath(new URL("..", import.meta.url));
const vitest = join(root, "node_modules/vitest/vitest.mjs");
const selection = process.argv.slice(2);

await Promise.all([
  execa(process.execPath, [join(root, "scripts/build.js")], { stdio: "inherit" }),
  ...TOOL_NAMES.map(provision),
]);

const home = mkdtempSync(join(tmpdir(), "cai-test-"));
const NO_COLOR = process.stdout.isTTY ? process.env.NO_COLOR : "1";
const { PATH, TERM, CI, TMPDIR, CAI_TEST_TOOLS } = process.env;
const env = { HOME: home, LANG: "C.UTF-8", PATH, TERM, CI, NO_COLOR, TMPDIR, CAI_TEST_TOOLS };
try {
  const projects = await selectedProjects();
  if (projects.has("offline") || projects.size === 0) await runProject("offline", await loopbackOnly(), {});
  if (projects.has("package")) await runProject("package", [], registryVariables());
} finally {
  rmSync(home, { recursive: true, force: true });
}

async function selectedProjects(): Promise<Set<string>> {
  const list = join(home, "files.json");
  await execa(process.execPath, [vitest, "list", "--filesOnly", `--json=${list}`, ...selection], {
    cwd: root,
    env,
    extendEnv: false,
  });
  const files: { projectName: string }[] = JSON.parse(readFileSync(list, "utf8"));
  return new Set(files.map(({ projectName }) => projectName));
}

async function runProject(name: string, wrapper: string[], variables: NodeJS.ProcessEnv): Promise<void> {
  const [program = "", ...rest] = [...wrapper, process.execPath, vitest, "run", "--project", name, ...selection];
  const options = { cwd: root, env: { ...env, ...variables }, extendEnv: false, reject: false };
  const { failed } = await execa(program, rest, { ...options, stdio: "inherit" });
  if (failed) process.exitCode = 1;
}
