import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Adapter, IntegrationContext, Variables } from "../../adapters/api.ts";

const HEADER = "# parrot chats\n";
const PLUGIN_HEADER = "// Written by cai.\n";

/**
 * A made-up agent that uses none of the shared helpers. One text file holds all its conversations, as lines of
 * `id|time|prompt|answer`, and it loads a JavaScript plugin in place of hooks.
 */
export const parrot: Adapter = {
  id: "parrot",
  label: "Parrot",
  identify: (payload) => ("parrot_version" in payload ? "certain" : "no"),
  route: ({ payload }) => ({ source: `${payload.log}#${payload.session_id}` }),
  *read({ source, hooks }) {
    const turns = findChats(source).map(({ id, at, prompt, answer }) => ({
      key: `${id}:${at}`,
      session: id,
      startedAt: at,
      events: [
        { type: "turn_start" as const, at, prompt },
        { type: "turn_end" as const, at: at + 1, outcome: "completed" as const, answer },
      ],
    }));
    yield { turns, state: null, done: hooks };
  },
  sources: {
    locations: (variables) => [folder(variables)],
    matchesName: (path) => path.endsWith("chats.txt"),
    ownsTranscript: ({ path }) => readFileSync(path, "utf8").startsWith(HEADER),
    discover(path) {
      const latest = new Map(readChats(path).map(({ id, at }) => [id, at]));
      return [...latest].map(([id, at]) => ({ source: `${path}#${id}`, stamp: String(at), modifiedAt: at }));
    },
    exists: (source) => findChats(source).length > 0,
    complete: true,
  },
  setup: {
    folder,
    executables: [],
    skillsFolder: (variables) => join(folder(variables), "skills"),
    instructionFiles: [],
  },
  integration: {
    file: (variables) => join(folder(variables), "plugins", "cai.js"),
    plan: async (_file, context) => ({ title: "Add the plugin to Parrot", text: pluginText(context) }),
    remove: async ({ text }) =>
      text.startsWith(PLUGIN_HEADER) ? { title: "Remove the plugin", text: "", deleteFile: true } : undefined,
    async inspect({ text }, context) {
      const isCurrent = text === pluginText(context);
      const faults = text === "" || isCurrent ? [] : ["the plugin was changed"];
      return { workingHooks: isCurrent ? 1 : 0, faults, isForeign: false, problems: [] };
    },
  },
};

export function parrotLog(...chats: [id: string, at: number, prompt: string][]): string {
  return HEADER + chats.map((chat) => `${chat.join("|")}|Done.\n`).join("");
}

function folder(variables: Variables): string {
  return join(variables.HOME ?? "", ".parrot");
}

function readChats(path: string) {
  const lines = readFileSync(path, "utf8").trimEnd().split("\n").slice(1);
  return lines
    .map((line) => line.split("|"))
    .map(([id = "", at, prompt, answer]) => ({ id, at: Number(at), prompt, answer }));
}

function findChats(source: string) {
  const [path = "", id] = source.split("#");
  return readChats(path).filter((chat) => chat.id === id);
}

function pluginText({ hookCommand }: IntegrationContext): string {
  const command = JSON.stringify(hookCommand({ event: "idle", flush: false }));
  return `${PLUGIN_HEADER}exports.onIdle = (event) =>
  require("node:child_process").execSync(${command}, { input: JSON.stringify(event) });\n`;
}
