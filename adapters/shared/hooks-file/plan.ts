import { asObject } from "../../../src/core/json.ts";
import type { FileEdit, FileRemoval, InstalledFile, IntegrationFile } from "../../api.ts";
import { withHooks, withoutHooks } from "./edit.ts";
import { buildCalls, type HooksContext } from "./format.ts";
import { findHandlers, findParseError } from "./handlers.ts";
import { findSyntaxProblem, isEmptyAt, valueAt } from "./jsonc.ts";

export function planHooks(file: IntegrationFile, context: HooksContext): FileEdit {
  const error = findParseError(file);
  if (error) throw error;
  const calls = buildCalls(context, context.version);
  const text = withHooks(file, context, calls);
  const title = `Register ${calls.length} hooks for ${context.label}`;
  return { title, text, details: describeDifference(context, file.text, text) };
}

export function planHookRemoval(file: InstalledFile, context: HooksContext): FileRemoval | undefined {
  const error = findParseError(file);
  // A file that cannot be parsed stops an uninstall only if cai may have entries in it.
  if (error && !/\bcai\b/.test(file.text)) return undefined;
  if (error) throw error;
  const stripped = withoutHooks(file.text, context, { legacy: false });
  if (stripped === file.text) return undefined;
  // The install replaced the older shell version's entries, and they are not restored.
  const text = file.originalText === undefined ? stripped : withoutHooks(file.originalText, context, { legacy: true });
  const wasCreated = file.wasCreated ?? context.format.requiredFields !== undefined;
  return {
    title: `Remove the hooks for ${context.label}`,
    text,
    details: describeDifference(context, file.text, text),
    deleteFile: wasCreated && hasNoUserContent(text, context),
  };
}

function hasNoUserContent(text: string, { format }: HooksContext): boolean {
  const ours = { ...format.requiredFields, hooks: {} };
  const hasOnlyOurKeys = Object.keys(asObject(valueAt(text, []))).every((name) => name in ours);
  const hasComment = findSyntaxProblem(text, { disallowComments: true }) !== undefined;
  return hasOnlyOurKeys && !hasComment && (valueAt(text, ["hooks"]) === undefined || isEmptyAt(text, ["hooks"]));
}

function describeDifference(context: HooksContext, before: string, after: string): string[] {
  const list = (text: string) =>
    findHandlers(text, context).map(({ event, command, legacy }) => {
      // A command written by hand may start with a variable that holds an API key.
      return `${event}: ${legacy ? "the older shell version's hook" : command.replace(/^(\w+=\S* +)+/, "… ")}`;
    });
  const [old, fresh] = [list(before), list(after)];
  return [
    ...old.filter((line, index) => !fresh.includes(line) || old.indexOf(line) < index).map((line) => `- ${line}`),
    ...fresh.filter((line) => !old.includes(line)).map((line) => `+ ${line}`),
  ];
}
