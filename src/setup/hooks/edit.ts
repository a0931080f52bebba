import { UserError } from "../../core/errors.ts";
import { asArray } from "../../core/json.ts";
import { WINDOWS } from "../layout.ts";
import type { UserFile } from "../user-file.ts";
import { type Agent, findHandlers, type Handler, isWellFormed } from "./handlers.ts";
import { append, isBare, lineEnd, remove, replace, valueAt } from "./jsonc.ts";

/** The file's text with exactly one handler of ours for each event in `commands`, and none for any other. */
export function withHooks(file: UserFile, agent: Agent, commands: Map<string, string>): string {
  const { setup } = agent.adapter;
  let text = valueAt(file.text, []) === undefined ? withRoot(file.text) : file.text;
  for (const [name, value] of Object.entries({ ...setup.requiredFields, hooks: {} })) {
    if (valueAt(text, [name]) === undefined) text = append(text, [], value, name);
  }
  for (const [event, command] of commands) {
    const list = valueAt(text, ["hooks", event]);
    if (list !== undefined && !Array.isArray(list)) {
      throw new UserError(`Cannot edit ${file.path}: "hooks.${event}" is not a list. Correct it, then try again.`);
    }
    text = withHandler(list ? text : append(text, ["hooks"], [], event), agent, event, command);
  }
  const handlers = findHandlers(text, agent);
  const kept = [...commands].map(([event, command]) => handlers.find((each) => isCurrent(each, agent, event, command)));
  return handlers.filter((handler) => !kept.includes(handler)).reduceRight(removeHandler, text);
}

/** The text without our handlers, and without the lists that this leaves empty. */
export function withoutHooks(text: string, agent: Agent, { legacy }: { legacy: boolean }): string {
  const handlers = findHandlers(text, agent).filter((handler) => legacy || !handler.legacy);
  const stripped = handlers.reduceRight(removeHandler, text);
  // A file that has required fields is there for its hooks alone, and needs that key too.
  const spare = handlers.length > 0 && !agent.adapter.setup.requiredFields && isBare(stripped, ["hooks"]);
  return spare ? remove(stripped, ["hooks"]) : stripped;
}

/** A timeout or a matcher that the user gave our entry is theirs to keep. */
export function isCurrent(handler: Handler, { adapter }: Agent, event: string, command: string): boolean {
  return handler.event === event && handler.command === command && isWellFormed(handler, adapter);
}

/** An outdated entry is replaced where it stands, because some agents remember trust by an entry's position. */
function withHandler(text: string, agent: Agent, event: string, command: string): string {
  const handlers = findHandlers(text, agent).filter((handler) => handler.event === event);
  if (handlers.some((handler) => isCurrent(handler, agent, event, command))) return text;
  const entry = agent.adapter.setup.entry(command, WINDOWS);
  const alone = handlers.find(({ path }) => path.length === 3 || asArray(valueAt(text, path.slice(0, 4))).length === 1);
  return alone ? replace(text, alone.path.slice(0, 3), entry) : append(text, ["hooks", event], entry);
}

function removeHandler(text: string, { path }: Handler): string {
  const [list, element] = [path.slice(0, 2), path.slice(0, 3)];
  let result = remove(text, path);
  if (path.length > 3 && isBare(result, path.slice(0, 4))) result = remove(result, element);
  return isBare(result, list) ? remove(result, list) : result;
}

/** The file is empty, or holds only comments. */
function withRoot(text: string): string {
  return `${text.trim() === "" ? "" : text.trimEnd() + lineEnd(text)}{}${lineEnd(text)}`;
}
