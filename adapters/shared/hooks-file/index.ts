import type { Integration } from "../../api.ts";
import { type HooksFormat, NEWEST_VERSION } from "./format.ts";

/** The `Integration` of an agent that reads hooks from a JSON file. The editor is loaded on use: a flush needs none. */
export function jsonHooksFile(format: HooksFormat): Integration {
  return {
    file: format.file,
    needsVersion: format.events(undefined).length !== format.events(NEWEST_VERSION).length,
    plan: async (file, context) => (await import("./plan.ts")).planHooks(file, { ...context, format }),
    remove: async (file, context) => (await import("./plan.ts")).planHookRemoval(file, { ...context, format }),
    inspect: async (file, context) => (await import("./inspect.ts")).inspectHooks(file, { ...context, format }),
  };
}
