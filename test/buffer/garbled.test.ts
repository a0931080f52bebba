import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { listBuffer, readEvent } from "../../src/buffer/buffer.ts";
import { parsePayload } from "../../src/buffer/format.ts";
import { cursorTurn, throughPowerShell } from "../support/powershell.ts";
import { sandbox } from "../support/sandbox.ts";

test.each([
  ["windows-1252", "José’s café: 日本語, Привет, Á 🙂"],
  ["windows-1250", "Łódź"],
  ["windows-1251", "Привет, мир"],
  ["windows-1254", "İstanbul'da çığ"],
])("text that was read as %s is repaired, and the same text is left alone when it came whole", (page, prompt) => {
  expect(throughPowerShell({ prompt }, page).toString()).not.toContain(prompt);
  expect(parsePayload(throughPowerShell({ prompt }, page))).toEqual({ prompt });
  expect(parsePayload(throughPowerShell({ prompt }, "utf-8"))).toEqual({ prompt });
});

test("a payload that PowerShell did not pipe is never repaired", () => {
  expect(parsePayload(Buffer.from('{"prompt":"JosÃ©"}'))).toEqual({ prompt: "JosÃ©" });
});

test("a path is refused only where it may be the garbled name of a folder that exists", () => {
  const box = sandbox();
  box.write("日本語/app/a.ts", "");
  box.write("plain/a.ts", "");
  const parse = (path: string, page: string) =>
    parsePayload(throughPowerShell({ tool_input: { file_path: join(box.home, path) } }, page));
  expect(parse("日本語/app/a.ts", "shift_jis")).toContain("garbled");
  expect(parse("???/app/a.ts", "utf-8")).toContain("garbled");
  for (const path of ["日本語/app/a.ts", "日本語/app/deleted.ts", "plain/削除.ts"]) {
    expect(parse(path, "utf-8")).toBeTypeOf("object");
  }
});

test.each([
  ["José", "windows-1252"],
  ["日本語", "shift_jis"],
])("an opted-out folder named %s is not traced after %s has garbled it", async (name, page) => {
  const box = sandbox();
  box.write(`${name}/.cai.env`, "TRACES_ENABLED=false\n");
  for (const [folder, prompt] of [
    [name, "private work"],
    ["", "open work"],
  ]) {
    for (const payload of cursorTurn(join(box.home, folder), prompt)) await box.hook(throughPowerShell(payload, page));
  }
  const spans = JSON.stringify(await box.spans());
  expect([spans.includes("open work"), spans.includes("private work")]).toEqual([true, false]);
});

test("a garbled path in a prompt, or in a workspace with no byte-order mark, still finds its .cai.env", async () => {
  const box = sandbox();
  for (const name of ["机密", "秘密/内部", "项目甲/app", "José"])
    box.write(`${name}/.cai.env`, "TRACES_ENABLED=false\n");
  const open = dirname(box.write("open/a.ts", ""));
  box.write("公开/a.ts", "");
  const turn = (prompt, page, root = open) => cursorTurn(root, prompt).map((each) => throughPowerShell(each, page));
  const payloads = [
    ...turn(`private ${box.home}/机密/a.ts`, "gbk"),
    ...turn("private ../秘密/内部/a.ts", "shift_jis"),
    // Windows replaces the odd byte at the end of this name, and the slash with it.
    ...turn("private ../项目甲/app/a.ts", "gbk").map((bytes) => bytes.toString().replace("\ufffd/", "?")),
    ...turn("private", "windows-1252", join(box.home, "José")).map((bytes) => bytes.subarray(3)),
    ...turn("garbled but open ../公开/a.ts", "gbk"),
    ...turn("whole and open ../机器/a.ts", "utf-8"),
  ];
  for (const payload of payloads) await box.hook(Buffer.from(payload));
  const roots = (await box.spans()).filter((span) => span.parent_id === null);
  expect(roots.map(({ name }) => name.split(" ")[0]).sort()).toEqual(["garbled", "whole"]);
});

test("when the edit of an opted-out folder is set aside, the content of its session is withheld", async () => {
  const box = sandbox();
  box.write("机密/.cai.env", "TRACES_ENABLED=false\n");
  box.write("公开/a.ts", "");
  const root = dirname(box.write("plain/a.ts", ""));
  for (const [folder, text] of Object.entries({ 机密: "private work", 公开: "open work" })) {
    const [prompt, ...rest] = cursorTurn(root, text);
    const edit = { ...rest[0], hook_event_name: "afterFileEdit", file_path: join(box.home, folder, "a.ts"), edits: [] };
    for (const payload of [prompt, edit, ...rest]) await box.hook(throughPowerShell(payload, "gbk"));
  }
  const spans = JSON.stringify(await box.spans());
  expect([spans.includes("open work"), spans.includes("private work")]).toEqual([true, false]);
});

test("the Node hook takes the payload from Cursor's own file, and not from that of another hook", async () => {
  const box = sandbox();
  const payload = { conversation_id: "c", prompt: "日本語で書いて", model: "one" };
  box.write("../tmp/cursor-hook-payload-1.json", JSON.stringify({ ...payload, model: "two" }));
  box.write("../tmp/cursor-hook-payload-2.json", JSON.stringify(payload));
  await box.cai(["hook", "--no-flush"], { input: throughPowerShell(payload, "shift_jis") });
  expect(listBuffer(join(box.caiHome, "buffer")).map((entry) => readEvent(entry).payload)).toEqual([payload]);
});
