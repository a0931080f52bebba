import { UserError } from "../../../src/core/errors.ts";
import { asArray } from "../../../src/core/json.ts";
import type { IntegrationFile } from "../../api.ts";
import type { HooksContext } from "./format.ts";
import { findHandlers, type Handler, isWellFormed } from "./handlers.ts";
import { append, isEmptyAt, lineEnd, remove, replace, valueAt } from "./jsonc.ts";

/** The file's text with exactly one handler of ours for each event in `commands`, and none for any other. */
export function withHooks(file: IntegrationFile, context: HooksContext, commands: Map<string, string>): string {
  let text = valueAt(file.text, []) === undefined ? withRoot(file.text) : file.text;
  for (const [name, value] of Object.entries({ ...context.format.requiredFields, hooks: {} })) {
    if (valueAt(text, [name]) === undefined) text = append(text, [], value, name);
  }
  for (const [event, command] of commands) {
    const list = valueAt(text, ["hooks", event]);
    if (list !== undefined && !Array.isArray(list)) {
      throw new UserError(`Cannot edit ${file.path}: "hooks.${event}" is not a list.`, "Correct it, then try again.");
    }
    text = withHandler(list ? text : append(text, ["hooks"], [], event), context, event, command);
  }
  const handlers = findHandlers(text, context);
  const kept = [...commands].map(([event, command]) =>
    handlers.find((each) => isCurrent(each, context, event, command)),
  );
  return handlers.filter((handler) => !kept.includes(handler)).reduceRight(removeHandler, text);
}

/** The text without our handlers, and without the lists that this leaves empty. */
export function withoutHooks(text: string, context: HooksContext, { legacy }: { legacy: boolean }): string {
  const handlers = findHandlers(text, context).filter((handler) => legacy || !handler.legacy);
  const stripped = handlers.reduceRight(removeHandler, text);
  // A file that has required fields must also keep its "hooks" key.
  const dropsHooksKey = handlers.length > 0 && !context.format.requiredFields && isEmptyAt(stripped, ["hooks"]);
  return dropsHooksKey ? remove(stripped, ["hooks"]) : stripped;
}

/** Other fields are not compared, so a timeout or a matcher that the user added to our entry is kept. */
function isCurrent(handler: Handler, context: HooksContext, event: string, command: string): boolean {
  return handler.event === event && handler.command === command && isWellFormed(handler, context);
}

/** An outdated entry is replaced where it stands, because some agents remember trust by an entry's position. */
function withHandler(text: string, context: HooksContext, event: string, command: string): string {
  const handlers = findHandlers(text, context).filter((handler) => handler.event === event);
  if (handlers.some((handler) => isCurrent(handler, context, event, command))) return text;
  const entry = context.format.entry(command, context.windows);
  const alone = handlers.find(({ path }) => path.length === 3 || asArray(valueAt(text, path.slice(0, 4))).length === 1);
  return alone ? replace(text, alone.path.slice(0, 3), entry) : append(text, ["hooks", event], entry);
}

function removeHandler(text: string, { path }: Handler): string {
  const [list, element] = [path.slice(0, 2), path.slice(0, 3)];
  let result = remove(text, path);
  if (path.length > 3 && isEmptyAt(result, path.slice(0, 4))) result = remove(result, element);
  return isEmptyAt(result, list) ? remove(result, list) : result;
}

/** Adds the top-level object to a file that is empty or holds only comments. */
function withRoot(text: string): string {
  return `${text.trim() === "" ? "" : text.trimEnd() + lineEnd(text)}{}${lineEnd(text)}`;
}
