import { asObject } from "../../../src/core/json.ts";
import type { Inspection, IntegrationFile, Problem } from "../../api.ts";
import {
  buildCall,
  findUnsafeEvent,
  type HooksContext,
  listEvents,
  NEWEST_VERSION,
  type Shell,
  toCommandLine,
} from "./format.ts";
import { findHandlers, findParseError, type Handler, isWellFormed } from "./handlers.ts";
import { findSyntaxProblem, valueAt } from "./jsonc.ts";

/** If the version is unknown, any event that some release knows is accepted, and those that all know are required. */
export function inspectHooks(file: IntegrationFile, context: HooksContext): Inspection {
  const error = findParseError(file);
  if (error) throw error;
  const { format, variables } = context;
  const handlers = findHandlers(file.text, context);
  if (handlers.length === 0) return { workingHooks: 0, faults: [], isForeign: false, problems: [] };

  const working = handlers.filter((handler) => !handler.legacy && isWellFormed(handler, context));
  const flushing = format.events(undefined).filter(({ flush }) => flush);
  const probe = working.find(({ event }) => flushing.some((each) => each.event === event));
  const settings = asObject(valueAt(file.text, []));
  const absent = Object.keys(format.requiredFields ?? {}).filter((name) => !(name in settings));
  const unsafe = findUnsafeEvent(context);
  return {
    workingHooks: working.length,
    probeCommand: probe?.words ?? probe?.command,
    faults: [...findFaults(context, handlers, working), ...absent.map((name) => `the file lacks "${name}"`)],
    isForeign: working.some((handler) => compareCommand(context, handler) === "foreign"),
    problems: [...findRejectedSyntax(file, context), ...(format.findProblems?.(settings, variables) ?? [])],
    notes: [
      ...(unsafe ? [`${context.label} gets no ${unsafe.event} hook. ${unsafe.reason}`] : []),
      ...(format.findNotes?.(settings, variables) ?? []),
    ],
  };
}

/** An unknown version of the agent may use the form of the oldest release or that of the newest. */
function compareCommand(context: HooksContext, { event, command }: Handler): "current" | "wrong-shell" | "foreign" {
  const { format, version, windows } = context;
  const registration = format.events(NEWEST_VERSION).find((each) => each.event === event);
  if (!registration) return "current";
  const isFor = (shell: Shell | undefined) => toCommandLine(buildCall(context, registration, shell)) === command;
  if (!windows) return isFor(undefined) ? "current" : "foreign";
  if ([version, version ?? NEWEST_VERSION].some((each) => isFor(format.windowsShell?.(each)))) return "current";
  return (["powershell", "bash", "none"] as const).some(isFor) ? "wrong-shell" : "foreign";
}

function findFaults(context: HooksContext, handlers: Handler[], working: Handler[]): string[] {
  const { format, version, windows } = context;
  const eventNames = (list: { event: string }[]) => list.map(({ event }) => event);
  const known = eventNames(format.events(version ?? NEWEST_VERSION));
  const [present, running] = [eventNames(handlers), eventNames(working)];
  const malformed = handlers.filter((handler) => !handler.legacy && !working.includes(handler));
  const groups: [string, string[]][] = [
    ["the older shell version is still registered", eventNames(handlers.filter(({ legacy }) => legacy))],
    ["entries have the wrong shape (flat, nested or untyped) and never run", eventNames(malformed)],
    ["hooks are missing", eventNames(listEvents(context, version)).filter((event) => !present.includes(event))],
    ["a hook can block your prompts", running.filter((event) => event === findUnsafeEvent(context)?.event)],
    [
      "commands are written for another shell than this version uses",
      eventNames(working.filter((handler) => compareCommand(context, handler) === "wrong-shell")),
    ],
    [
      "entries are outdated",
      eventNames(working.filter(({ event, fields }) => format.isOutdated?.(event, fields, windows))),
    ],
    ["hooks are doubled", running.filter((event, index) => running.indexOf(event) < index)],
    [
      `events that are unknown or of no use to ${version ?? "this version"} can disable the whole file`,
      running.filter((event) => !known.includes(event)),
    ],
  ];
  return groups.flatMap(([fault, events]) => (events.length > 0 ? `${fault}: ${[...new Set(events)].join(", ")}` : []));
}

/** Comments and trailing commas, which cai can parse and the agent may not. */
function findRejectedSyntax({ path, text }: IntegrationFile, { format, label }: HooksContext): Problem[] {
  const comma = findSyntaxProblem(text, { allowTrailingComma: false });
  const comment = format.refusesComments && findSyntaxProblem(text, { disallowComments: true });
  const describe = (what: string, where: string) => ({
    problem: `${path} has a ${what} (${where.replace(/:.*/, "")}), so ${label} may ignore the whole file.`,
    fix: `Remove every ${what} from it.`,
  });
  return [...(comma ? [describe("trailing comma", comma)] : []), ...(comment ? [describe("comment", comment)] : [])];
}
