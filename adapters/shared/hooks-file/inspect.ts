import { asObject } from "../../../src/core/json.ts";
import type { Inspection, IntegrationFile, Problem } from "../../api.ts";
import { buildCommands, type HooksContext, NEWEST_VERSION } from "./format.ts";
import { findHandlers, findParseError, type Handler, isWellFormed } from "./handlers.ts";
import { findSyntaxProblem, valueAt } from "./jsonc.ts";

/** If the version is unknown, any event that some release knows is accepted, and those that all know are required. */
export function inspectHooks(file: IntegrationFile, context: HooksContext): Inspection {
  const error = findParseError(file);
  if (error) throw error;
  const { format, version, variables } = context;
  const handlers = findHandlers(file.text, context);
  if (handlers.length === 0) return { workingHooks: 0, faults: [], isForeign: false, problems: [] };

  const expected = buildCommands(context, version ?? NEWEST_VERSION);
  const working = handlers.filter((handler) => !handler.legacy && isWellFormed(handler, context));
  const flushing = format.events(undefined).filter(({ flush }) => flush);
  const settings = asObject(valueAt(file.text, []));
  const absent = Object.keys(format.requiredFields ?? {}).filter((name) => !(name in settings));
  return {
    workingHooks: working.length,
    probeCommand: working.find(({ event }) => flushing.some((each) => each.event === event))?.command,
    faults: [...findFaults(context, handlers, working), ...absent.map((name) => `the file lacks "${name}"`)],
    isForeign: working.some(({ event, command }) => expected.has(event) && expected.get(event) !== command),
    problems: [...findRejectedSyntax(file, context), ...(format.findProblems?.(settings, variables) ?? [])],
  };
}

function findFaults({ format, version }: HooksContext, handlers: Handler[], working: Handler[]): string[] {
  const listEvents = (list: { event: string }[]) => list.map(({ event }) => event);
  const known = listEvents(format.events(version ?? NEWEST_VERSION));
  const [present, running] = [listEvents(handlers), listEvents(working)];
  const malformed = handlers.filter((handler) => !handler.legacy && !working.includes(handler));
  const groups: [string, string[]][] = [
    ["the older shell version is still registered", listEvents(handlers.filter(({ legacy }) => legacy))],
    ["entries have the wrong shape (flat, nested or untyped) and never run", listEvents(malformed)],
    ["hooks are missing", listEvents(format.events(version)).filter((event) => !present.includes(event))],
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
