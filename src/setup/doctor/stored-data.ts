import type { Paths } from "../../config/paths.ts";
import { messageOf, UserError } from "../../core/errors.ts";
import { counted } from "../../insights/format.ts";
import type { Diagnostic } from "../../store/diagnostics.ts";
import { isDamage } from "../../store/errors.ts";
import { checkIntegrity } from "../../store/maintenance.ts";
import { moveStoreAside } from "../../store/open.ts";
import { type Backlog, findAgentLabel } from "../backlog.ts";
import { toProblem } from "../problem.ts";
import { type Finding, failed, orPassed, passed, warned } from "./finding.ts";

const MAX_LISTED = 5;

export function checkStore({ store: path }: Paths): Finding[] {
  const damaged = (cause: unknown) => {
    const fix = "Run `cai doctor --fix` to move it aside, then `cai import` to rebuild it.";
    const problem = `${path} is damaged (${messageOf(cause).split("\n")[0]}).`;
    return [failed("Store", { problem, fix }, () => moveStoreAside(path, cause))];
  };
  try {
    const verdict = checkIntegrity(path);
    return verdict === "ok" ? [passed("Store", path)] : damaged(verdict);
  } catch (error) {
    if (isDamage(error)) return damaged(error);
    if (error instanceof UserError) return [failed("Store", toProblem(error))];
    return [failed("Store", { problem: `Cannot open ${path}: ${messageOf(error)}.`, fix: "Check its permissions." })];
  }
}

/** Warns of queued and set-aside data. With no server, queued spans are expected. */
export function checkBacklog({ queued, setAside, lastEvent }: Backlog, paths: Paths, hasServer: boolean): Finding[] {
  const findings: Finding[] = [];
  const add = (problem: string, fix: string) => findings.push(warned("Queue", { problem, fix }));
  const [event, span, source] = [setAside.events.at(-1), setAside.spans.at(-1), setAside.sources.at(-1)];
  if (hasServer && queued > 0) add(`${counted(queued, "span")} not yet in Phoenix.`, "Run `cai flush`.");
  if (event) {
    add(
      `${counted(setAside.events.length, "event")} set aside, the last because ${event.reason}.`,
      `Look in ${paths.setAside}. Move a file back to ${paths.buffer} to retry it, or delete it.`,
    );
  }
  if (span) {
    // Phoenix's reason can quote the span, so it stays out of output that people paste into reports.
    const problem = `${counted(setAside.spans.length, "span")} refused by Phoenix, the last in trace ${span.traceId}.`;
    add(problem, "Look in Phoenix's log for the cause, then run `cai verify --repair`.");
  }
  if (source) {
    const problem = `${counted(setAside.sources.length, "transcript")} could not be read, such as ${source.source}: ${source.failure}`;
    add(problem, "Fix the cause, then run `cai import` on that file.");
  }
  return orPassed(findings, "Queue", lastEvent ? "nothing is held up" : "no hook event yet; finish a turn in an agent");
}

/** Warns of the unknown and skipped records that adapters have counted. */
export function checkRecords(diagnostics: Diagnostic[]): Finding[] {
  const findings = [...new Set(diagnostics.map(({ agent }) => agent))].flatMap((agent) => {
    const [unknown, skipped] = ["unknown", "skipped"].map((kind) =>
      summarize(diagnostics.filter((note) => note.agent === agent && note.kind === kind)),
    );
    const problems = [
      unknown && {
        problem: `${findAgentLabel(agent)} writes what cai does not know: ${unknown}.`,
        fix: UNKNOWN_RECORD_FIX,
      },
      skipped && { problem: `Skipped in input from ${findAgentLabel(agent)}: ${skipped}.`, fix: SKIPPED_RECORD_FIX },
    ];
    return problems.flatMap((problem) => (problem ? warned("Records", problem) : []));
  });
  return orPassed(findings, "Records", "no unknown record type, no skipped line");
}

const UNKNOWN_RECORD_FIX = "The rest of each turn is traced. Upgrade cai, and report these names if they remain.";
const SKIPPED_RECORD_FIX = "The rest of each file was read. If a turn is missing, look at the file named.";

function summarize(diagnostics: Diagnostic[]): string {
  const named = diagnostics
    .slice(0, MAX_LISTED)
    .map(({ what, count, example }) => `${what} (${count}${example ? `, first in ${example}` : ""})`);
  return [...named, ...(diagnostics.length > MAX_LISTED ? [`and ${diagnostics.length - MAX_LISTED} more`] : [])].join(
    ", ",
  );
}
