import type { Adapter, Variables } from "../../../adapters/api.ts";
import { UserError } from "../../core/errors.ts";
import { asArray, asObject, isObject, type JsonObject } from "../../core/json.ts";
import { WINDOWS } from "../layout.ts";
import { readUserFile, type UserFile } from "../user-file.ts";
import { runsLegacyHook, runsOurHook } from "./command.ts";
import { type JsonPath, syntaxProblem, valueAt } from "./jsonc.ts";

export interface Agent {
  adapter: Adapter;
  variables: Variables;
}

/** An object in a hooks file that runs this tool. */
export interface Handler {
  event: string;
  /** `hooks.<event>.<n>` or, in a group, `hooks.<event>.<n>.hooks.<m>`. */
  path: JsonPath;
  fields: JsonObject;
  command: string;
  /** It runs the older shell version. */
  legacy: boolean;
}

/** Refuses a file whose meaning is not certain: an edit could lose the user's settings. */
export function readHooksFile(path: string): UserFile {
  const file = readUserFile(path);
  const problem = syntaxProblem(file.text) ?? shapeProblem(valueAt(file.text, []));
  if (problem) throw new UserError(`Cannot parse ${path} (${problem}). Correct the file, then run the command again.`);
  return file;
}

export function findHandlers(text: string, { adapter, variables }: Agent): Handler[] {
  const keys = commandKeys(adapter);
  return Object.entries(asObject(valueAt(text, ["hooks"]))).flatMap(([event, list]) =>
    asArray(list).flatMap((element, index) =>
      objectsIn(element, ["hooks", event, index]).flatMap(({ path, fields }) => {
        const line = keys.map((key) => fields[key]).find((value) => typeof value === "string");
        if (line === undefined) return [];
        const command = [line, ...asArray(fields.args)].join(" ");
        const legacy = runsLegacyHook(command, adapter, variables);
        return legacy || runsOurHook(command) ? [{ event, path, fields, command, legacy }] : [];
      }),
    ),
  );
}

/** Whether the agent would run the handler: it is nested as the agent wants, and has its type. */
export function isWellFormed({ path, fields }: Handler, adapter: Adapter): boolean {
  const model = modelHandler(adapter, WINDOWS);
  return path.length === model.path.length && (model.fields.type === undefined || model.fields.type === fields.type);
}

function modelHandler(adapter: Adapter, windows: boolean) {
  const entry = adapter.setup.entry("", windows);
  const path = ["hooks", "", 0];
  return objectsIn(entry, path).at(-1) ?? { path, fields: entry };
}

function commandKeys(adapter: Adapter): string[] {
  const fields = [WINDOWS, !WINDOWS].flatMap((windows) => Object.entries(modelHandler(adapter, windows).fields));
  return [...fields.filter(([, value]) => value === "").map(([key]) => key), "command"];
}

function objectsIn(element: unknown, path: JsonPath): { path: JsonPath; fields: JsonObject }[] {
  const fields = asObject(element);
  if (!Array.isArray(fields.hooks)) return [{ path, fields }];
  return fields.hooks.map((inner, index) => ({ path: [...path, "hooks", index], fields: asObject(inner) }));
}

function shapeProblem(settings: unknown): string | undefined {
  if (settings === undefined) return undefined;
  if (!isObject(settings)) return "it does not hold a JSON object";
  return settings.hooks === undefined || isObject(settings.hooks) ? undefined : '"hooks" is not an object';
}
