import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { asObject, type JsonObject, parseJson } from "../../src/core/json.ts";
import { queryProgram } from "../../src/files/programs.ts";
import { readText } from "../../src/files/text.ts";

export const ASK_ADMINISTRATOR = "Ask your administrator, or run `cai watch`, which needs no hooks.";

/** Settings of an agent that cai only reads, and where they are from. */
export interface SettingsSource {
  origin: string;
  values: JsonObject;
}

/** A project's settings files by these names, in the working folder and at the root of its repository. */
export function listProjectFiles(...names: string[]): string[] {
  const start = process.cwd();
  let root = start;
  while (!existsSync(join(root, ".git")) && dirname(root) !== root) root = dirname(root);
  const folders = new Set([dirname(root) === root ? start : root, start]);
  return [...folders].flatMap((folder) => names.map((name) => join(folder, name)));
}

/** Empty if the file is missing, or is an administrator's that this user may not read. */
export function readIfAllowed(path: string): string {
  try {
    return readText(path) ?? "";
  } catch {
    return "";
  }
}

/** A JSON file that may have comments and trailing commas. */
export function readSettings(path: string): SettingsSource {
  const text = readIfAllowed(path).replace(/("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[\s\S]*?\*\/|,(?=\s*[}\]])/g, "$1");
  return { origin: path, values: asObject(parseJson(text)) };
}

/** What device management on macOS sets for an application: for the machine, then for the user. */
export function readManagedPreferences(application: string, user = ""): SettingsSource[] {
  const paths = new Set(["", user].map((name) => join("/Library/Managed Preferences", name, `${application}.plist`)));
  return [...paths].filter(existsSync).map((path) => {
    const json = queryProgram("plutil", ["-convert", "json", "-o", "-", path]);
    return { origin: path, values: asObject(parseJson(json ?? "")) };
  });
}
