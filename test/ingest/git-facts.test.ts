import { chmodSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished, vi } from "vitest";
import { readGitFacts } from "../../src/ingest/git-facts.ts";
import { mayCommit } from "../../src/ingest/may-commit.ts";
import { findProgram } from "../support/programs.ts";
import { sandbox } from "../support/sandbox.ts";

const FILES = ["AGENTS.md", ".rules"];

async function repository() {
  const box = sandbox({ GIT_AUTHOR_NAME: "t", GIT_COMMITTER_NAME: "t", EMAIL: "t@example.com" });
  vi.stubEnv("HOME", box.home);
  onTestFinished(() => void vi.unstubAllEnvs());
  const cwd = join(box.home, "shop");
  box.write("shop/AGENTS.md", "Be brief.\n");
  const git = async (...args: string[]) => {
    const { code, stdout, stderr } = await box.run("git", args, { cwd });
    expect(code, stderr).toBe(0);
    return stdout.trim();
  };
  const commit = async () => {
    await git("add", "-A");
    await git("commit", "--allow-empty", "-m", "step");
    return git("rev-parse", "HEAD");
  };
  /** File times lag the clock by a few milliseconds, so the turn's edges keep clear of what happens around them. */
  const now = async () => {
    const time = await sleep(20).then(Date.now);
    return sleep(20, time);
  };
  const idle = async () => readGitFacts({ cwd, startedAt: await now(), endedAt: Date.now() }, FILES, []);
  await git("init", "-b", "main");
  return { box, cwd, git, commit, now, idle };
}

it("gives the branch and commit at the turn's start, and only the commits made during it", async () => {
  const { cwd, git, commit, now } = await repository();
  const before = await commit();
  await sleep(1000 - (Date.now() % 1000));
  const justBefore = await commit();
  const startedAt = await now();
  const first = await commit();
  await git("checkout", "-b", "fix");
  const second = await commit();
  const endedAt = await now();
  await commit();
  const facts = await readGitFacts({ cwd, startedAt, endedAt }, FILES, ["git commit -m step"]);
  expect(justBefore).not.toBe(before);
  expect(facts).toMatchObject({ repo: cwd, branch: "main", commit: justBefore, commits: [first, second] });
});

it("does not credit a turn that only read with a commit that someone else made meanwhile", async () => {
  const { cwd, commit, now } = await repository();
  const before = await commit();
  const startedAt = await now();
  await commit();
  const facts = await readGitFacts({ cwd, startedAt, endedAt: await now() }, FILES, ["git log -1", "npm test"]);
  expect(facts?.commit).toBe(before);
  expect(facts?.commits).toBeUndefined();
});

it.each([
  ["https://login:p@ss@example.com/team/shop.git?token=1", "https://example.com/team/shop.git"],
  ["https://only-a-token@example.com/team/shop", "https://example.com/team/shop"],
  ["git@example.com:team/shop.git", "example.com:team/shop.git"],
])("records the remote %s without credentials, even before the first commit", async (url, repo) => {
  const { git, idle } = await repository();
  await git("remote", "add", "origin", url);
  expect(await idle()).toEqual({ repo, branch: "main", instructions: expect.any(String) });
});

it("hashes the instructions by content, whatever their line ends, encoding or the subfolder", async () => {
  const { box, cwd, idle } = await repository();
  const original = (await idle())?.instructions;
  box.write("shop/AGENTS.md", Buffer.from("\ufeffBe brief.\r\n", "utf16le"));
  box.write("shop/src/a.ts", "");
  const below = await readGitFacts({ cwd: join(cwd, "src"), startedAt: 1, endedAt: 2 }, FILES, []);
  expect(below?.instructions).toBe(original);
  box.write("shop/.rules/deep/style.mdc", "Use tabs.");
  expect((await idle())?.instructions).not.toBe(original);
});

it("counts a turn that edits the instructions under the old ones", async () => {
  const { box, cwd, commit, now, idle } = await repository();
  await commit();
  const original = (await idle())?.instructions;
  const startedAt = await now();
  box.write("shop/AGENTS.md", "Be thorough.\n");
  expect((await readGitFacts({ cwd, startedAt, endedAt: await now() }, FILES, []))?.instructions).toBe(original);
  expect((await idle())?.instructions).not.toBe(original);
});

it("ignores a GIT_DIR that the flush inherited", async () => {
  const { box, commit, idle } = await repository();
  const head = await commit();
  vi.stubEnv("GIT_DIR", box.home);
  expect((await idle())?.commit).toBe(head);
});

it("gives what it can when git hangs, and nothing for a folder that is gone", async () => {
  const { box, cwd, idle } = await repository();
  chmodSync(box.write("stuck/git", "#!/bin/sh\nexec sleep 600\n"), 0o755);
  vi.stubEnv("PATH", `${join(box.home, "stuck")}:${box.env.PATH}`);
  expect(await idle()).toEqual({ repo: cwd, instructions: expect.any(String) });
  expect(await readGitFacts({ cwd: join(cwd, "gone"), startedAt: 1, endedAt: 2 }, FILES, [])).toBeUndefined();
});

it("runs no program that the repository's settings name, nor a git that the repository holds", async () => {
  const { box, cwd, git, commit, now } = await repository();
  const unsigned = await commit();
  const signature = "gpgsig -----BEGIN PGP SIGNATURE-----\n \n x\n -----END PGP SIGNATURE-----";
  const text = (await git("cat-file", "commit", unsigned)).replace("\n\n", `\n${signature}\n\n`);
  const head = await git("hash-object", "-w", "-t", "commit", box.write("signed", `${text}\n`));
  await git("update-ref", "HEAD", head);
  const blob = await git("rev-parse", "HEAD:AGENTS.md");
  rmSync(join(cwd, ".git/objects", blob.slice(0, 2), blob.slice(2)));

  const marker = join(box.home, "ran");
  const script = (path: string, body = `echo "$0" >> ${marker}; exit 1`) => {
    chmodSync(box.write(path, `#!/bin/sh\n${body}\n`), 0o755);
    return join(box.home, path);
  };
  const trap = script("trap");
  for (const hook of ["reference-transaction", "post-index-change", "pre-auto-gc"]) script(`hooks/${hook}`);
  box.write("shop/.gitattributes", "* diff=x filter=x\n");
  const settings = box.write(
    "included",
    `[core]\nfsmonitor = ${trap}\nhooksPath = ${box.home}/hooks\npager = ${trap}\nsshCommand = ${trap}
    [pager]\nlog = ${trap}\nconfig = ${trap}\n[log]\nshowSignature = true\n[gpg]\nprogram = ${trap}
    [diff]\nexternal = ${trap}\n[diff "x"]\ntextconv = ${trap}\n[filter "x"]\nsmudge = ${trap}\nclean = ${trap}
    [protocol]\nallow = always\n[remote "origin"]\nurl = ${cwd}\npromisor = true\nuploadpack = ${trap}\n`,
  );
  await git("config", "include.path", settings);
  for (const args of [
    ["log", "-g"],
    ["cat-file", "blob", blob],
  ]) {
    await box.run("git", args, { cwd });
    // Plain git does run them.
    rmSync(marker);
  }

  for (const folder of ["shop/bin", "other/node_modules/.bin"]) script(`${folder}/git`);
  script("old/git", `unset GIT_NO_LAZY_FETCH; exec ${findProgram("git")} "$@"`);
  const folders = ["shop/bin", "other/node_modules/.bin", "old"].map((folder) => join(box.home, folder));
  vi.stubEnv("PATH", ["bin", ...folders, box.env.PATH].join(":"));
  const startedAt = await now();
  box.write("shop/AGENTS.md", "Edited, so that the committed text is asked for.\n");
  expect(await readGitFacts({ cwd, startedAt, endedAt: await now() }, FILES, [])).toMatchObject({ commit: head });
  expect(existsSync(marker)).toBe(false);
});

it.each([
  "git commit -m 'a; b'",
  "cd shop && git -C . -c user.name=t commit -am x",
  'GIT_AUTHOR_NAME="A B" /usr/bin/git pull --rebase',
  "bash -lc 'git add . && git commit -m x'",
  "sh -c 'git commit -m x && ls'",
  "gh pr merge 4",
  "npm version patch",
  "npm run release:minor",
  "npx semantic-release",
  "python scripts/bump_version.py",
  "make",
  "bash tools/ship.sh",
  "./ship",
])("%s may commit", (command) => expect(mayCommit(command)).toBe(true));

it.each([
  "node --version",
  "go version",
  "make --version",
  "git commit --dry-run",
  "git log --grep commit",
  "git merge-base main HEAD",
  "npm ci",
  "cargo build --release",
  "grep -rn commit src",
  "cat scripts/release.sh",
  "npm test -- test/merge.test.ts",
])("%s cannot commit", (command) => expect(mayCommit(command)).toBe(false));
