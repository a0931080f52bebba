import { UserError } from "../../../src/core/errors.ts";
import { asArray } from "../../../src/core/json.ts";
import type { IntegrationFile } from "../../api.ts";
import { type HookCall, type HooksContext, toCommandLine } from "./format.ts";
import { findHandlers, type Handler, isWellFormed } from "./handlers.ts";
import { append, isEmptyAt, lineEnd, remove, replace, valueAt } from "./jsonc.ts";

/** The file's text with exactly one handler of ours for each of `calls`, and none for any other event. */
export function withHooks(file: IntegrationFile, context: HooksContext, calls: HookCall[]): string {
  let text = valueAt(file.text, []) === undefined ? withRoot(file.text) : file.text;
  for (const [name, value] of Object.entries({ ...context.format.requiredFields, hooks: {} })) {
    if (valueAt(text, [name]) === undefined) text = append(text, [], value, name);
  }
  for (const call of calls) {
    const { event } = call;
    const list = valueAt(text, ["hooks", event]);
    if (list !== undefined && !Array.isArray(list)) {
      throw new UserError(`Cannot edit ${file.path}: "hooks.${event}" is not a list.`, "Correct it, then try again.");
    }
    text = withHandler(list ? text : append(text, ["hooks"], [], event), context, call);
  }
  const handlers = findHandlers(text, context);
  const kept = calls.map((call) => handlers.find((each) => isCurrent(each, context, call)));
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
function isCurrent(handler: Handler, context: HooksContext, call: HookCall): boolean {
  if (context.format.isOutdated?.(handler.event, handler.fields, context.windows)) return false;
  return handler.event === call.event && handler.command === toCommandLine(call) && isWellFormed(handler, context);
}

/** An outdated entry is replaced where it stands, because some agents remember trust by an entry's position. */
function withHandler(text: string, context: HooksContext, call: HookCall): string {
  const { event } = call;
  const handlers = findHandlers(text, context).filter((handler) => handler.event === event);
  if (handlers.some((handler) => isCurrent(handler, context, call))) return text;
  const entry = context.format.entry(call, context.windows);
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
