import type { JsonObject } from "../../../src/core/json.ts";
import type { IntegrationContext, Problem, Registration, Variables } from "../../api.ts";

/** Later than any release, to ask a format for every event that it can use. */
export const NEWEST_VERSION = "9999.0.0";

/** How one agent keeps its hooks in a JSON file, as lists under `hooks.<event>`. */
export interface HooksFormat {
  file(variables: Variables): string;
  /** Top-level fields that the file must have. Such a file is taken to exist for its hooks alone. */
  requiredFields?: JsonObject;
  /** The agent ignores the whole file if it has a comment. */
  refusesComments?: boolean;
  /** The events to register. If `version` is undefined, give only those that every release knows. */
  events(version: string | undefined): Registration[];
  /** The list element that runs `command`. `windows` says that the command is quoted for PowerShell. */
  entry(command: string, windows: boolean): JsonObject;
  /** This agent's own reasons why registered hooks would not run. `settings` is the parsed file. */
  findProblems?(settings: JsonObject, variables: Variables): Problem[];
}

export interface HooksContext extends IntegrationContext {
  format: HooksFormat;
}

/** The command for each event that this version of the agent knows. */
export function buildCommands({ format, hookCommand }: HooksContext, version: string | undefined): Map<string, string> {
  return new Map(format.events(version).map((registration) => [registration.event, hookCommand(registration)]));
}
