import { join } from "node:path";
import { expect, it } from "vitest";
import { Chat } from "../adapters/cursor/chat.ts";
import { jsonLines, sandbox } from "../support/sandbox.ts";

it("ties a live turn to its commit, its instructions and the user's own step", async () => {
  const box = sandbox({ GIT_AUTHOR_NAME: "t", GIT_COMMITTER_NAME: "t", EMAIL: "t@example.com" });
  const cwd = join(box.home, "shop");
  box.write("shop/AGENTS.md", "Be brief.\n");
  const sh = async (line: string) => (await box.run("sh", ["-c", line], { cwd })).stdout.trim();
  const json = async (...args: string[]) => jsonLines((await box.cai([...args, "--json"], { cwd })).stdout);
  const commit = "git commit -q --allow-empty -m step && git rev-parse HEAD";
  const before = await sh(
    `git init -q -b main && git remote add origin https://t:pw@example.com/team/shop.git && ${commit}`,
  );
  const chat = new Chat("chat-1", { workspace_roots: [cwd] });
  const send = async (...payloads: unknown[]) => {
    for (const payload of payloads) await box.hook(payload);
    expect((await box.cai(["flush"])).code).toBe(0);
  };

  await box.hook(chat.prompt("Commit it"));
  await box.cai(["span", "--name", "guard", "--kind", "GUARDRAIL", "--", "true"], { cwd });
  const made = await sh(commit);
  await send(chat.tool("Shell", { command: commit }), ...chat.answer("Committed."));
  box.write("shop/AGENTS.md", "Be thorough.\n");
  await send(chat.prompt("Now explain it"), ...chat.answer("Explained."));

  const found = await json("traces", "--commit", made.slice(0, 7), "--repo", ".");
  expect(found).toMatchObject([
    { prompt: "Commit it", repo: "example.com/team/shop", branch: "main", commit: before, commits: [made] },
  ]);
  const spans = await json("show", found[0].trace_id);
  expect(JSON.stringify(spans)).not.toContain("pw@");
  expect(spans.find(({ name }) => name === "guard").parent_id).toBe(spans[0].context.span_id);
  expect(await json("stats", "--by", "instructions")).toMatchObject([
    { instructions: found[0].instructions, turns: 1 },
    { instructions: expect.stringMatching(/^[\da-f]{12}$/), turns: 1 },
  ]);
});
