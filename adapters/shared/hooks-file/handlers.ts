import { UserError } from "../../../src/core/errors.ts";
import { asArray, asObject, isObject, type JsonObject } from "../../../src/core/json.ts";
import type { IntegrationFile } from "../../api.ts";
import { type HooksContext, toCommandLine } from "./format.ts";
import { findSyntaxProblem, type JsonPath, valueAt } from "./jsonc.ts";

/** An object in a hooks file that runs this tool. */
export interface Handler {
  event: string;
  /** `hooks.<event>.<n>` or, in a group, `hooks.<event>.<n>.hooks.<m>`. */
  path: JsonPath;
  fields: JsonObject;
  command: string;
  /** The program and its arguments, if the agent starts it without a shell. */
  words: string[] | undefined;
  /** It runs the older shell version. */
  legacy: boolean;
}

/** A file whose meaning is not certain is never edited, because that could lose the user's settings. */
export function findParseError({ path, text }: IntegrationFile): UserError | undefined {
  const cause = findSyntaxProblem(text) ?? findShapeProblem(valueAt(text, []));
  if (cause === undefined) return undefined;
  return new UserError(`Cannot parse ${path} (${cause}).`, "Correct the file, then run the command again.");
}

export function findHandlers(text: string, context: HooksContext): Handler[] {
  const keys = commandKeys(context);
  return Object.entries(asObject(valueAt(text, ["hooks"]))).flatMap(([event, list]) =>
    asArray(list).flatMap((element, index) =>
      listHandlerObjects(element, ["hooks", event, index]).flatMap(({ path, fields }) => {
        const line = keys.map((key) => fields[key]).find((value) => typeof value === "string");
        if (line === undefined) return [];
        const args = Array.isArray(fields.args) ? fields.args.map(String) : undefined;
        const [command, words] = [toCommandLine({ command: line, args }), args && [line, ...args]];
        const legacy = context.runsLegacyHook(command);
        return legacy || context.runsOurHook(command) ? [{ event, path, fields, command, words, legacy }] : [];
      }),
    ),
  );
}

/** Whether the agent would run the handler: it is nested as the agent wants, and has its type. */
export function isWellFormed({ path, fields }: Handler, context: HooksContext): boolean {
  const template = templateHandler(context, context.windows);
  return (
    path.length === template.path.length && (template.fields.type === undefined || template.fields.type === fields.type)
  );
}

/** The handler that the installer would write, with an empty command. */
function templateHandler(context: HooksContext, windows: boolean) {
  const entry = context.format.entry({ event: "", command: "" }, windows);
  const path = ["hooks", "", 0];
  return listHandlerObjects(entry, path).at(-1) ?? { path, fields: entry };
}

/** The fields in which this agent accepts a command, on any system. */
function commandKeys(context: HooksContext): string[] {
  const fields = [context.windows, !context.windows].flatMap((windows) =>
    Object.entries(templateHandler(context, windows).fields),
  );
  return [...fields.filter(([, value]) => value === "").map(([key]) => key), "command"];
}

function listHandlerObjects(element: unknown, path: JsonPath): { path: JsonPath; fields: JsonObject }[] {
  const fields = asObject(element);
  if (!Array.isArray(fields.hooks)) return [{ path, fields }];
  return fields.hooks.map((inner, index) => ({ path: [...path, "hooks", index], fields: asObject(inner) }));
}

function findShapeProblem(settings: unknown): string | undefined {
  if (settings === undefined) return undefined;
  if (!isObject(settings)) return "it does not hold a JSON object";
  return settings.hooks === undefined || isObject(settings.hooks) ? undefined : '"hooks" is not an object';
}
