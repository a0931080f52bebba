import type { Problem } from "../../../adapters/api.ts";
import { UserError } from "../../core/errors.ts";
import { asObject } from "../../core/json.ts";
import { splitAdvice } from "../advice.ts";
import { NEWEST_VERSION } from "../detect.ts";
import type { Layout } from "../layout.ts";
import { commandsFor } from "./changes.ts";
import { type Agent, findHandlers, type Handler, isWellFormed, readHooksFile } from "./handlers.ts";
import { syntaxProblem, valueAt } from "./jsonc.ts";

/** What an agent's hooks file holds of ours, against what it should. */
export interface Inspection {
  path: string;
  /** Our handlers that the agent would run. */
  working: Handler[];
  /** Faults that registering again mends. */
  faults: string[];
  /** Entries that may work, but are not what this installation writes. */
  foreign: boolean;
  /** Faults that only the user can mend. */
  problems: Problem[];
}

/** With no `version`, any event that some release knows is accepted, and only those that all know are required. */
export function inspectHooks(layout: Layout, agent: Agent, version: string | undefined): Inspection {
  const { setup } = agent.adapter;
  const path = setup.hooksFile(agent.variables);
  const text = readOrExplain(path);
  if (typeof text !== "string") return { path, working: [], faults: [], foreign: false, problems: [text] };

  const handlers = findHandlers(text, agent);
  const known = commandsFor(layout, agent, version ?? NEWEST_VERSION);
  const working = handlers.filter((handler) => !handler.legacy && isWellFormed(handler, agent.adapter));
  const settings = asObject(valueAt(text, []));
  const absent = Object.keys(setup.requiredFields ?? {}).filter((name) => !(name in settings));
  const faults = [
    ...findFaults(agent, handlers, working, version),
    ...absent.map((name) => `the file lacks "${name}"`),
  ];
  const problems = [...looseSyntax(agent, path, text), ...(setup.problems?.(settings, agent.variables) ?? [])];
  return {
    path,
    working,
    faults: handlers.length > 0 ? faults : [],
    foreign: working.some(({ event, command }) => known.has(event) && known.get(event) !== command),
    problems: handlers.length > 0 ? problems : [],
  };
}

function findFaults(
  { adapter }: Agent,
  handlers: Handler[],
  working: Handler[],
  version: string | undefined,
): string[] {
  const eventsOf = (list: { event: string }[]) => list.map(({ event }) => event);
  const known = eventsOf(adapter.setup.events(version ?? NEWEST_VERSION));
  const [present, running] = [eventsOf(handlers), eventsOf(working)];
  const malformed = handlers.filter((handler) => !handler.legacy && !working.includes(handler));
  const groups: [string, string[]][] = [
    ["the older shell version is still registered", eventsOf(handlers.filter(({ legacy }) => legacy))],
    ["entries have the wrong shape (flat, nested or untyped) and never run", eventsOf(malformed)],
    ["hooks are missing", eventsOf(adapter.setup.events(version)).filter((event) => !present.includes(event))],
    ["hooks are doubled", running.filter((event, index) => running.indexOf(event) < index)],
    [
      `events that are unknown or of no use to ${version ?? "this version"} can disable the whole file`,
      running.filter((event) => !known.includes(event)),
    ],
  ];
  return groups.flatMap(([fault, events]) => (events.length > 0 ? `${fault}: ${[...new Set(events)].join(", ")}` : []));
}

/** What we can edit and the agent cannot read. */
function looseSyntax({ adapter }: Agent, path: string, text: string): Problem[] {
  const comma = syntaxProblem(text, { allowTrailingComma: false });
  const comment = adapter.setup.refusesComments && syntaxProblem(text, { disallowComments: true });
  const obstacle = (what: string, where: string) => ({
    problem: `${path} has a ${what} (${where.replace(/:.*/, "")}), so ${adapter.label} may ignore the whole file.`,
    fix: `Remove every ${what} from it.`,
  });
  return [...(comma ? [obstacle("trailing comma", comma)] : []), ...(comment ? [obstacle("comment", comment)] : [])];
}

function readOrExplain(path: string): string | Problem {
  try {
    return readHooksFile(path).text;
  } catch (error) {
    if (error instanceof UserError) return splitAdvice(error.message);
    throw error;
  }
}
