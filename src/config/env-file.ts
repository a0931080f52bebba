import { messageOf, UserError } from "../core/errors.ts";
import { readText } from "../files/text.ts";
import { joinRepeated } from "./policy.ts";

export type Values = Record<string, string>;

const ASSIGNMENT = /^(?:export\s+)?([A-Za-z_]\w*)\s*=\s*(.*)$/s;
const QUOTED = /^(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|[“”]([^“”]*)[“”])\s*(?:#.*)?$/s;

/** Reads `NAME=value` lines as data: nothing is expanded or run. A missing file is empty. */
export function readEnvFile(path: string): Values {
  try {
    return parseEnv(readText(path) ?? "", path);
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`Cannot read ${path}: ${messageOf(error)}.`, "Make it a file that you can read.");
  }
}

export function parseEnv(text: string, path: string): Values {
  const values: Values = {};
  for (const [index, raw] of text.split(/\r\n|\r|\n/).entries()) {
    const line = raw.trim();
    if (line === "" || line.startsWith("#")) continue;
    // The message never quotes the line, which may hold a key.
    const lineError = (cause: string, hint: string) => new UserError(`${path}, line ${index + 1}: ${cause}`, hint);
    if (line.includes("\uFFFD")) throw lineError("the text is not UTF-8.", "Save the file as UTF-8.");
    const [, name, rest = ""] = ASSIGNMENT.exec(line) ?? [];
    if (!name) throw lineError("expected NAME=value.", "Correct the line, or put # in front of it.");
    const value = parseValue(rest);
    if (value === undefined)
      throw lineError(`the quotes in the value of ${name} do not match.`, "Quote the whole value.");
    values[name] = joinRepeated(name, values[name], value);
  }
  return values;
}

/** The text with these settings changed or added, and every other line as it was. Undefined removes a setting. */
export function updateEnv(text: string, changes: Record<string, string | undefined>): string {
  const lineEnd = text.includes("\r\n") ? "\r\n" : "\n";
  const unwritten = new Set(Object.keys(changes));
  const write = (name: string) => {
    const value = changes[name];
    return unwritten.delete(name) && value !== undefined ? [`${name}=${formatValue(name, value)}`] : [];
  };
  const lines = (text === "" ? [] : text.replace(/\r?\n$/, "").split(/\r?\n/)).flatMap((line) => {
    const name = ASSIGNMENT.exec(line.trim())?.[1];
    return name !== undefined && Object.hasOwn(changes, name) ? write(name) : [line];
  });
  return [...lines, ...[...unwritten].flatMap(write)].map((line) => line + lineEnd).join("");
}

function parseValue(text: string): string | undefined {
  if (!/^["'“”]/.test(text)) return text.replace(/\s#.*$/s, "").trimEnd();
  const match = QUOTED.exec(text);
  return match ? (match[1]?.replace(/\\(["\\$`])/g, "$1") ?? match[2] ?? match[3]) : undefined;
}

function formatValue(name: string, value: string): string {
  if (/[\r\n]/.test(value)) throw new UserError(`The value of ${name} has a line break.`, "Give it on one line.");
  return /^[\w@%+=:,./-]*$/.test(value) ? value : `"${value.replace(/["\\$`]/g, "\\$&")}"`;
}
