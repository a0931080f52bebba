import { lstatSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect } from "vitest";
import { type Env, eventually, jsonLines, type Result, type Sandbox } from "../support/sandbox.ts";

export const CURSOR_HOOKS = ".cursor/hooks.json";
export const CLAUDE_SETTINGS = ".claude/settings.json";

export async function install(box: Sandbox, args: string[] = [], env: Env = {}): Promise<Result> {
  const result = await box.cai(["install", "--yes", ...args], { env });
  expect(result, result.stdout + result.stderr).toMatchObject({ code: 0 });
  return result;
}

export async function uninstall(box: Sandbox, args: string[] = []): Promise<Result> {
  const result = await box.cai(["uninstall", "--yes", ...args]);
  expect(result, result.stderr).toMatchObject({ code: 0 });
  return result;
}

export function read(box: Sandbox, path: string): string {
  return readFileSync(join(box.home, path), "utf8");
}

export function editJson(box: Sandbox, path: string, edit: (json: ReturnType<typeof JSON.parse>) => void): void {
  const json = JSON.parse(read(box, path));
  edit(json);
  box.write(path, JSON.stringify(json, null, 2));
}

export function cursorCommand(box: Sandbox, event: string): string {
  return JSON.parse(read(box, CURSOR_HOOKS)).hooks[event].at(-1).command;
}

/** Every file, link and folder below `folder`, with its mode and content. */
export function snapshot(folder: string): Record<string, string> {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).map((entry) => {
    const path = join(entry.parentPath, entry.name);
    const content = entry.isSymbolicLink() ? readlinkSync(path) : entry.isFile() ? readFileSync(path, "latin1") : "";
    const shown = content.length > 20_000 ? `${content.length} bytes` : content;
    return [relative(folder, path), `${lstatSync(path).mode.toString(8)} ${shown}`];
  });
  return Object.fromEntries(entries);
}

/** Stands in for an agent's executable where only the answer to `--version` matters. */
export function agentWithVersion(box: Sandbox, name: string, version: string): void {
  writeFileSync(join(box.bin, name), `#!/bin/sh\necho '${version}'\n`, { mode: 0o755 });
}

/** Plays one Cursor turn through the registered commands. */
export async function playTurn(box: Sandbox, prompt: string, env: Env = {}): Promise<void> {
  const ids = { conversation_id: crypto.randomUUID(), generation_id: crypto.randomUUID(), cursor_version: "3.7.19" };
  const events = {
    beforeSubmitPrompt: { prompt },
    afterAgentResponse: { text: "Done." },
    stop: { status: "completed" },
  };
  for (const [event, fields] of Object.entries(events)) {
    const input = JSON.stringify({ ...ids, hook_event_name: event, ...fields });
    const result = await box.run("/bin/sh", ["-c", cursorCommand(box, event)], { input, env });
    expect(result).toEqual({ code: 0, stdout: "{}\n", stderr: "" });
  }
}

/** Waits, with no flush of its own, until the installed command shows that the turn is in the store. */
export async function untilTraced(box: Sandbox, prompt: string): Promise<void> {
  const cai = async (...args: string[]) => jsonLines((await box.run(join(box.caiHome, "bin/cai"), args)).stdout);
  await eventually(async () => expect((await cai("status", "--json"))[0].queued).toBeGreaterThan(0));
  expect(await cai("flush", "--dry-run")).toContainEqual(expect.objectContaining({ name: prompt, parent_id: null }));
}
