import type { JsonObject } from "../../../src/core/json.ts";
import type { IntegrationContext, Problem, Registration, Variables, WindowsShell } from "../../api.ts";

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
  /** How this version of the agent runs a hook on Windows. By default in PowerShell; `none` is without a shell. */
  windowsShell?(version: string | undefined): Shell;
  /** An event that must not be registered on Windows, since its hook could get in the user's way, and why. */
  unsafeOnWindows?(variables: Variables): { event: string; reason: string } | undefined;
  /** The list element that makes the call. */
  entry(call: HookCall, windows: boolean): JsonObject;
  /** Whether an entry of ours must be written again although its command is right. */
  isOutdated?(event: string, fields: JsonObject, windows: boolean): boolean;
  /** This agent's own reasons why registered hooks would not run. `settings` is the parsed file. */
  findProblems?(settings: JsonObject, variables: Variables): Problem[];
  findNotes?(settings: JsonObject, variables: Variables): string[];
}

export type Shell = WindowsShell | "none";

export interface HookCall {
  event: string;
  /** A shell command or, if there are `args`, a program. */
  command: string;
  args?: string[];
}

export interface HooksContext extends IntegrationContext {
  format: HooksFormat;
}

/** The events that this version of the agent knows, less any that is unsafe here. */
export function listEvents(context: HooksContext, version: string | undefined): Registration[] {
  const unsafe = findUnsafeEvent(context)?.event;
  return context.format.events(version).filter(({ event }) => event !== unsafe);
}

export function findUnsafeEvent({ format, windows, variables }: HooksContext) {
  return windows ? format.unsafeOnWindows?.(variables) : undefined;
}

/** One call for each event, in the form that this version of the agent runs. */
export function buildCalls(context: HooksContext, version: string | undefined): HookCall[] {
  const shell = context.windows ? context.format.windowsShell?.(version) : undefined;
  return listEvents(context, version).map((registration) => buildCall(context, registration, shell));
}

export function buildCall(context: HooksContext, registration: Registration, shell: Shell | undefined): HookCall {
  const { event } = registration;
  if (shell !== "none") return { event, command: context.hookCommand(registration, shell) };
  const [command = "", ...args] = context.hookWords(registration);
  return { event, command, args };
}

/** A call as one line, by which it is recognised, compared and shown. */
export function toCommandLine({ command, args }: Omit<HookCall, "event">): string {
  return args ? [command, ...args].map((word) => (/^[\w-]+$/.test(word) ? word : `"${word}"`)).join(" ") : command;
}
