import { mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { captureIn } from "../support/capture.ts";
import { bash, ClaudeLog, call, launch, say } from "../support/claude-log.ts";
import { conversation } from "../support/conversation.ts";
import { sandbox } from "../support/sandbox.ts";
import { holders, rootsOf } from "./support.ts";

/** `~/code` holds `shop`, which has no settings, and `client`, which has these. */
function twoRepositories(settings) {
  const box = sandbox();
  const code = join(box.home, "code");
  box.write("code/client/.cai.env", settings);
  box.write("code/client/docs/plan.md", "");
  box.write("code/shop/README.md", "");
  box.write("trees/fix/.git", `gitdir: ${code}/client/.git/worktrees/fix\n`);
  symlinkSync(join(code, "client/docs"), join(code, "linked folder"));
  symlinkSync(join(code, "client/docs/plan.md"), join(code, "notes.md"));
  return { box, code, log: new ClaudeLog({ modern: true, cwd: code }) };
}

const use = (log, ...calls) => {
  log.prompt("Go");
  for (const block of calls) log.reply([block]).result(block.id, "Parsnip");
  return log.answer();
};
const run = (command) => (log) => use(log, bash("a", command));
const read = (path) => (log, code) => use(log, call("a", "Read", { file_path: path.replace("CODE", code) }));

const WAYS_IN = {
  "an absolute path": read("CODE/client/docs/plan.md"),
  "a relative path": read("./shop/../client/docs/plan.md"),
  "a file that is gone": read("client/old/plan.md"),
  "a link to its folder": read("linked folder/plan.md"),
  "a link to its file": read("notes.md"),
  "a worktree of it": read("../trees/fix/plan.md"),
  "a search of it": (log) => use(log, call("a", "Grep", { pattern: "x", path: "client" })),
  "a file URL": (log, code) => use(log, call("a", "mcp__fs__get", { uri: `${pathToFileURL(code)}/client/x` })),
  "cd in a command": run("cd client && cat docs/plan.md"),
  "cd by way of another folder": run("cd shop; cd ../client; ls"),
  "cd in an earlier command": (log) => use(log, bash("a", "cd shop"), bash("b", "cat ../client/docs/plan.md")),
  "a path below the home": run("cat ~/code/client/docs/plan.md"),
  "a quoted $HOME": run('cat "$HOME/code/client/docs/plan.md"'),
  "a script in quotes": run("sh -c 'git -C client log'"),
  "an option's value": run("git --git-dir=client/.git log"),
  "an escaped space": run("ls linked\\ folder"),
  "cd .. in an earlier command": (log) =>
    use(log, bash("a", "cd shop"), bash("b", "cd ../.."), bash("c", "cat code/client/docs/plan.md")),
  "a search after cd ..": (log) =>
    log
      .prompt("Go")
      .reply([bash("a", "cd .. && rg P")])
      .result("a", "code/client/docs/plan.md:3:Parsnip")
      .answer(),
  "a string in a one-line program": run(`python3 -c "print(open('client/docs/plan.md').read())"`),
  "a volume": run("docker run -v ./client:/src alpine cat /src/docs/plan.md"),
  "a short option's value": run("make -C./client"),
  "a path that is partly quoted": run('cat "$HOME"/code/client/docs/plan.md'),
  "a list in braces": run("cat ./{shop,client}/docs/plan.md"),
  "a search that lists a name with spaces": (log) => log.turn("Search", "client/docs/old plan.md:3:Parsnip"),
  "a wildcard": run("cat */docs/plan.md"),
  "a search from above": (log) => log.turn("Search", "shop/a.md:1:x\nclient/docs/plan.md:3:Parsnip"),
  "a mention in the prompt": (log) => log.turn("Explain @client/docs/plan.md, please", "Parsnip"),
  "a path at the end of a sentence": (log, code) => log.turn(`See ${code}/client.`, "Parsnip"),
  "a record's folder": (log, code) =>
    log
      .prompt("Go")
      .reply([bash("a", "z cl")])
      .result("a", "Parsnip", { cwd: `${code}/client` })
      .answer(),
  "a subagent": (log) => {
    log.prompt("Go").reply([launch("a", "Look around")]);
    const agent = log.agent("one", { toolUseId: "a" }).user("Look around");
    agent
      .reply([bash("b", "cat client/docs/plan.md")])
      .result("b", "Parsnip")
      .reply([say("Parsnip")]);
    return log.result("a", "Parsnip", { toolUseResult: { agentId: "one", status: "completed" } }).answer();
  },
};

describe.for([
  ["TRACES_ENABLED=false", ["Before", "After"]],
  ["TRACES_METADATA_ONLY=true", ["Before", "[redacted]", "After"]],
])("a repository with %s", ([settings, names]) => {
  test.for(Object.keys(WAYS_IN))("covers a turn that reaches it by %s, and no other turn", async (way) => {
    const { box, code, log } = twoRepositories(settings);
    WAYS_IN[way](log.turn("Before"), code).turn("After").save(box);
    expect(rootsOf(await captureIn(box).import()).map(({ name }) => name)).toEqual(names);
    expect(holders(box, "Parsnip")).toEqual([]);
  });

  test("covers a Cursor workspace in which it is the second root", async () => {
    const { box, code } = twoRepositories(settings);
    const workspace_roots = [join(code, "shop"), join(code, "client")];
    for (const payload of conversation().nextTurn(["Parsnip"])) await box.hook({ ...payload, workspace_roots });
    expect(rootsOf(await captureIn(box).flush()).map(({ name }) => name)).toEqual(names.slice(1, -1));
    expect(holders(box, "Parsnip")).toEqual([]);
  });
});

test("a turn that works beside the repository, or speaks of it, is kept whole", async () => {
  const { box, log } = twoRepositories("TRACES_ENABLED=false");
  use(log, bash("a", "cd shop && cat README.md clients/a.ts")).turn("Is the client happy?", "client\nshop").save(box);
  expect(rootsOf(await captureIn(box).import())).toHaveLength(2);
});

test("a visited repository's hiding outlasts its file and the store, and it does not name the project", async () => {
  const { box, log } = twoRepositories("TRACES_SKIP=tool_output\nTRACES_TAGS=client");
  run("ls client")(log).save(box);
  await captureIn(box).import();
  for (const file of ["code/client/.cai.env", ".cai/store.db"]) rmSync(join(box.home, file));
  const [root] = rootsOf(await captureIn(box).import());
  expect([root.attributes["tag.tags"], holders(box, "Parsnip")]).toEqual([["claude_code"], []]);
});

test.for(["traces_enabled=false", "TRACES_ENABLE=false", "TRACES_DISABLED=true", "TRACES_METADATAONLY=true"])(
  "%s makes a repository's turns wait until it is corrected",
  async (line) => {
    const { box, log } = twoRepositories(line);
    run("ls client")(log).save(box);
    await expect(captureIn(box).import()).rejects.toThrow(`${line.split("=")[0]} in ${box.home}/code/client/.cai.env`);
    expect(holders(box, "Parsnip")).toEqual([]);
    box.write("code/client/.cai.env", "");
    expect(rootsOf(await captureIn(box).import())).toHaveLength(1);
  },
);

test("a list on a second line adds to the first", async () => {
  const lists = ["TRACES_SKIP=tool_output", "TRACES_SKIP=thinking", "TRACES_REDACT_PATTERNS=Tur{1,2}nip"];
  const { box, log } = twoRepositories([...lists, 'TRACES_REDACT_PATTERNS=["Swede"]'].join("\n"));
  run("ls client Turnip Swede Carrot")(log).save(box);
  await captureIn(box).import();
  const stored = ["Parsnip", " Turnip", " Swede", " Carrot"].filter((word) => holders(box, word).length > 0);
  expect(stored).toEqual([" Carrot"]);
});

test("a .cai.env that is a broken link makes its turns wait", async () => {
  const { box, code, log } = twoRepositories("");
  symlinkSync(join(code, "team.env"), join(code, "shop/.cai.env"));
  run("ls shop")(log).save(box);
  await expect(captureIn(box).import()).rejects.toThrow("shop/.cai.env: it is a broken link");
  expect(holders(box, "Parsnip")).toEqual([]);
});

test("a turn that names a link which leads to no path is stored", async () => {
  const { box, code, log } = twoRepositories("");
  symlinkSync("loop", join(code, "loop"));
  run("readlink /proc/self/ns/pid /dev/stdin loop")(log).save(box);
  expect(JSON.stringify(await captureIn(box).import())).toContain("Parsnip");
});

test("an import tells of turns whose log names no folder", async () => {
  const box = sandbox();
  const timestamp = "2026-03-01T10:00:00.000Z";
  const messages = [
    { id: "a", timestamp, type: "user", content: "Go" },
    { id: "b", timestamp, type: "gemini", content: "Done" },
  ];
  box.write(".gemini/tmp/0a1b/chats/session-1.json", JSON.stringify({ sessionId: "s", projectHash: "0a1b", messages }));
  const { stderr } = await box.cai(["import", "--dry-run"]);
  expect(stderr).toContain("Folder is not in the log, so no .cai.env in it was applied: 1 turn\n");
});

test("doctor names a misspelt setting, and an import one that is ignored and a folder that is gone", async () => {
  const { box, code } = twoRepositories("TRACES_METADATAONLY=true");
  expect((await box.cai(["doctor"], { cwd: join(code, "client") })).stdout).toContain("TRACES_METADATAONLY");

  box.write("code/shop/.cai.env", "CONFIDENTIAL=yes");
  mkdirSync(join(code, "old"));
  for (const folder of ["shop", "old"]) new ClaudeLog({ modern: true, cwd: join(code, folder) }).turn("Go").save(box);
  renameSync(join(code, "old"), join(code, "new"));
  const { stderr } = await box.cai(["import", "--dry-run"]);
  expect(stderr).toContain("CONFIDENTIAL, which a .cai.env cannot set");
  expect(stderr).toContain("Folder is gone or renamed, so no .cai.env in it was applied: 1 turn\n");
});
