// Builds, and runs one suite in a throwaway home: test.ts quick|e2e [vitest's arguments]
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { loopbackOnly } from "../test/support/namespace.ts";
import { declaredTools, provision, registryVariables } from "../test/support/tools.ts";

const root = fileURLToPath(new URL("..", import.meta.url));
const vitest = join(root, "node_modules/vitest/vitest.mjs");
const [suite, ...selection] = process.argv.slice(2);

await execa(process.execPath, [join(root, "scripts/build.js")], { stdio: "inherit" });

const home = mkdtempSync(join(tmpdir(), "cai-test-"));
const NO_COLOR = process.stdout.isTTY ? process.env.NO_COLOR : "1";
const { PATH, TERM, CI, TMPDIR, CAI_TEST_TOOLS, CAI_TEST_SAMPLES, CAI_TEST_REQUIRE_PROGRAMS } = process.env;
const { CAI_TEST_SEED, CAI_TEST_ROUNDS } = process.env;
const options = { CAI_TEST_TOOLS, CAI_TEST_SAMPLES, CAI_TEST_REQUIRE_PROGRAMS, CAI_TEST_SEED, CAI_TEST_ROUNDS };
const env = { HOME: home, LANG: "C.UTF-8", PATH, TERM, CI, NO_COLOR, TMPDIR, ...options };
try {
  if (suite === "e2e") await runEndToEnd();
  else await runProjects(["quick"], await loopbackOnly(), { CAI_TEST_DECLARED_TOOLS: "" });
} finally {
  rmSync(home, { recursive: true, force: true });
}

/** Installs the selected tests' tools first, because the tests themselves can reach only loopback. */
async function runEndToEnd(): Promise<void> {
  const files = await selectedFiles();
  const tools = [...new Set(files.flatMap(({ file }) => declaredTools(file)))];
  await Promise.all(tools.map(provision));
  const declared = { CAI_TEST_DECLARED_TOOLS: tools.join(" ") };
  const projects = new Set(files.map(({ projectName }) => projectName));
  const onlyPackage = projects.size === 1 && projects.has("package");
  if (!onlyPackage) await runProjects(["e2e", "replay"], await loopbackOnly(), declared);
  if (projects.has("package")) await runProjects(["package"], [], { ...declared, ...registryVariables() });
}

async function selectedFiles(): Promise<{ file: string; projectName: string }[]> {
  const list = join(home, "files.json");
  const flags = ["--filesOnly", "--project=e2e", "--project=replay", "--project=package", `--json=${list}`];
  await execa(process.execPath, [vitest, "list", ...flags, ...selection], { cwd: root, env, extendEnv: false });
  return JSON.parse(readFileSync(list, "utf8"));
}

async function runProjects(names: string[], wrapper: string[], variables: NodeJS.ProcessEnv): Promise<void> {
  const flags = names.map((name) => `--project=${name}`);
  const [program = "", ...rest] = [...wrapper, process.execPath, vitest, "run", ...flags, ...selection];
  const settings = { cwd: root, env: { ...env, ...variables }, extendEnv: false, reject: false };
  const { failed } = await execa(program, rest, { ...settings, stdio: "inherit" });
  if (failed) process.exitCode = 1;
}
