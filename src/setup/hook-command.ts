import { join, resolve } from "node:path";
import type { Adapter, Registration, Variables, WindowsShell } from "../../adapters/api.ts";
import { adapters } from "../../adapters/registry.ts";
import { type Layout, WINDOWS } from "./layout.ts";
import { quoteForGitBash, quoteForPowerShell, quoteForShell, splitWords } from "./shell-quoting.ts";

/**
 * Sources the hook, which saves a process. The hook exits, so the rest runs only if the hook is missing or damaged.
 * Changing this text makes agents that ask for trust ask again.
 */
const HOOK_WRAPPER = '[ -r "$0" ] && command . "$0"; command -p cat >/dev/null; echo {}';

/** Words that may stand in front of the program that a command really runs. */
const WRAPPER_WORD = /^(\w+=.*|-.*|(.*[/\\])?(env|sh|bash|zsh|node|node\.exe|npx))$/;

/**
 * The command that is registered with an agent. It is one simple command, with no `||` outside quotes: the user's shell may be fish,
 * and an agent may append a here-document, which would reach only the last command of a list.
 */
export function hookCommand(
  layout: Layout,
  agent: string,
  registration: Registration,
  windows = WINDOWS,
  shell: WindowsShell = "powershell",
): string {
  if (!windows) {
    const words = [layout.hook, ...hookFlags(layout, agent, registration)];
    return `/bin/sh -c '${HOOK_WRAPPER}' ${words.map(quoteForShell).join(" ")}`;
  }
  const words = hookWords(layout, agent, registration);
  // PowerShell needs the `&`. For bash it is a syntax error, whose exit code 2 makes an agent block the prompt.
  return shell === "bash" ? words.map(quoteForGitBash).join(" ") : `& ${words.map(quoteForPowerShell).join(" ")}`;
}

/** The Node hook, as a program and its arguments. */
export function hookWords(layout: Layout, agent: string, registration: Registration): string[] {
  return [process.execPath, layout.entry, "hook", ...hookFlags(layout, agent, registration)];
}

function hookFlags(layout: Layout, agent: string, { event, flush }: Registration): string[] {
  return ["--home", layout.home, "--agent", agent, "--event", event, flush ? "--flush" : "--no-flush"];
}

/** Whether a command runs cai's hook and nothing else, be it the installer's or written by hand. */
export function runsOurHook(command: string): boolean {
  const [program = "", argument] = findProgramWords(command);
  const name = program.replace(/.*[/\\]/, "");
  return name === "cai-hook" || (/^(cai(\.js|\.cmd)?|coding-agent-insights)$/.test(name) && argument === "hook");
}

/** Whether a command runs a script of the older shell version, from a folder that it was installed in. */
export function runsLegacyHook(command: string, adapter: Adapter, variables: Variables): boolean {
  const installs = adapters.flatMap(({ setup }) => setup.legacy ?? []);
  const scripts = installs.flatMap(({ folder }) => installs.map(({ script }) => join(folder(variables), script)));
  const [program = ""] = findProgramWords(command);
  const expanded = program.replace(/^(~|\$HOME|\$\{HOME\})(?=\/)/, () => variables.HOME ?? "");
  // Its installer did not quote the path, so a space in it splits the word.
  return [command.trim(), resolve(adapter.setup.folder(variables), expanded)].some((path) => scripts.includes(path));
}

function findProgramWords(command: string): string[] {
  const words = splitWords(command) ?? [];
  const first = words.findIndex((word) => !WRAPPER_WORD.test(word) && !word.includes('. "$0"'));
  return first === -1 ? [] : words.slice(first);
}
