import { chmodSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished, vi } from "vitest";
import { readGitFacts } from "../../src/ingest/git-facts.ts";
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
