// Tools: phoenix-python node-lts
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { playTurn, read } from "../../setup/support.ts";
import { freePort } from "../../support/network.ts";
import { Phoenix, sharedPhoenix, uniqueProject } from "../../support/phoenix.ts";
import { eventually, ROOT, type RunOptions, Sandbox, sandbox } from "../../support/sandbox.ts";
import { registryVariables, toolPath } from "../../support/tools.ts";

const MOST_BYTES = 40_000_000;

const workshop = new Sandbox(registryVariables());
const repository = join(workshop.home, "repository");
const tarball = () => join(workshop.home, readdirSync(workshop.home).find((name) => name.endsWith(".tgz")) ?? "");
const gitUrl = () => `git+file://${repository}`;

beforeAll(async () => {
  // The working tree as it stands, committed or not.
  const listing = await succeed(workshop, "git", ["-c", "safe.directory=*", "ls-files", "-coz", "--exclude-standard"], {
    cwd: ROOT,
  });
  for (const file of listing.split("\0").filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  const commit = "git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm test";
  await succeed(workshop, "sh", ["-c", commit], { cwd: repository });
  // Packing builds, and other tests are using this checkout's build.
  symlinkSync(join(ROOT, "node_modules"), join(repository, "node_modules"));
  addNpm(workshop);
  await succeed(workshop, "npm", ["pack", "--pack-destination", workshop.home], { cwd: repository });
});

afterAll(() => workshop.dispose());

test.each([
  ["a tarball", tarball, () => process.execPath],
  ["a tarball on the LTS", tarball, () => toolPath("node-lts")],
  ["a git URL on the LTS", gitUrl, () => toolPath("node-lts")],
])("installed from %s, cai traces a turn into Phoenix", async (_, source, node) => {
  const box = newMachine(node());
  const folder = join(box.home, "package");
  await succeed(box, "npm", ["install", "--global", "--prefix", folder, source()]);
  expect(sizeOf(folder)).toBeLessThan(MOST_BYTES);

  const [phoenix, project] = [await sharedPhoenix(), uniqueProject()];
  const flags = ["--yes", "--agent", "cursor", "--phoenix", phoenix.url, "--project", project];
  await succeed(box, join(folder, "bin/cai"), ["install", ...flags]);
  rmSync(folder, { recursive: true });
  expect(sizeOf(box.caiHome)).toBeLessThan(MOST_BYTES / 4);
  await playTurn(box, "from a package", { PATH: "/none" });
  await eventually(async () => expect((await phoenix.spans(project))[0]?.name).toBe("from a package"));
});

test("./install.sh builds a fresh clone, starts Phoenix, registers hooks and ends with a link to a demo trace", async () => {
  const box = newMachine(process.execPath);
  box.env.TRACES_PHOENIX_PYTHON = toolPath("phoenix-python");
  mkdirSync(join(box.home, ".cursor"));
  const [clone, port] = [join(box.home, "my clone"), await freePort()];
  await succeed(box, "git", ["clone", "-q", repository, clone]);

  const output = await succeed(box, join(clone, "install.sh"), ["--yes", "--port", String(port)]);
  const link = output.trim().split(/\s/).at(-1) ?? "";
  const [, traceId] = new RegExp(`^http://localhost:${port}/redirects/traces/(\\w+)$`).exec(link) ?? [];
  const phoenix = new Phoenix(`http://127.0.0.1:${port}`);
  const projects = await phoenix.list<{ name: string }>("/v1/projects");
  const demo = projects.find(({ name }) => name.includes("demo"))?.name ?? "";
  expect((await phoenix.traces(demo)).map(({ trace_id }) => trace_id)).toContain(traceId);
  expect(output).toMatch(/other\s+accounts/);
  expect(read(box, ".cursor/hooks.json")).toContain("cai-hook");

  await succeed(box, join(clone, "uninstall.sh"), ["--yes", "--purge"]);
  await expect(phoenix.request("/healthz")).rejects.toThrow();
  expect([existsSync(box.caiHome), readdirSync(join(box.home, ".cursor"))]).toEqual([false, []]);
});

/** It has this Node, npm and git, and compilers that fail. */
function newMachine(node: string): Sandbox {
  const box = sandbox({ ...registryVariables(), PHOENIX_HOST: undefined });
  rmSync(join(box.bin, "node"));
  symlinkSync(node, join(box.bin, "node"));
  addNpm(box);
  for (const name of ["cc", "c++", "gcc", "g++", "clang", "make"]) {
    writeFileSync(join(box.bin, name), "#!/bin/sh\nexit 1\n", { mode: 0o755 });
  }
  return box;
}

function addNpm(box: Sandbox): void {
  symlinkSync(process.env.npm_execpath ?? join(dirname(process.execPath), "npm"), join(box.bin, "npm"));
}

async function succeed(box: Sandbox, program: string, args: string[], options?: RunOptions): Promise<string> {
  const { code, stdout, stderr } = await box.run(program, args, options);
  expect(code, `${program} ${args.join(" ")}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

function sizeOf(folder: string): number {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.reduce((sum, { parentPath, name }) => sum + statSync(join(parentPath, name)).size, 0);
}
