import { plural } from "../../cli/output.ts";
import type { Paths } from "../../config/paths.ts";
import { messageOf, UserError } from "../../core/errors.ts";
import type { Diagnostic } from "../../store/diagnostics.ts";
import { checkIntegrity } from "../../store/maintenance.ts";
import { isDamage, moveStoreAside } from "../../store/open.ts";
import { splitAdvice } from "../advice.ts";
import { type Backlog, labelOf } from "../backlog.ts";
import { type Finding, failed, orPassed, passed, warned } from "./finding.ts";

const MOST_NAMED = 5;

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
    if (error instanceof UserError) return [failed("Store", splitAdvice(error.message))];
    return [failed("Store", { problem: `Cannot open ${path}: ${messageOf(error)}.`, fix: "Check its permissions." })];
  }
}

/** With no server, spans wait in the queue by design. */
export function checkBacklog({ queued, setAside, lastEvent }: Backlog, paths: Paths, hasServer: boolean): Finding[] {
  const findings: Finding[] = [];
  const add = (problem: string, fix: string) => findings.push(warned("Queue", { problem, fix }));
  const [event, span, source] = [setAside.events.at(-1), setAside.spans.at(-1), setAside.sources.at(-1)];
  if (hasServer && queued > 0) add(`${plural(queued, "span")} not yet in Phoenix.`, "Run `cai flush`.");
  if (event) {
    add(
      `${plural(setAside.events.length, "event")} set aside, the last because ${event.reason}.`,
      `Look in ${paths.setAside}. Move a file back to ${paths.buffer} to retry it, or delete it.`,
    );
  }
  if (span) {
    // Phoenix's reason can quote the span, so it stays out of output that people paste into reports.
    const problem = `${plural(setAside.spans.length, "span")} refused by Phoenix, the last in trace ${span.traceId}.`;
    add(problem, "Look in Phoenix's log for the cause, then run `cai verify --repair`.");
  }
  if (source) {
    const problem = `${plural(setAside.sources.length, "transcript")} could not be read, such as ${source.source}: ${source.failure}`;
    add(problem, "Mend the cause, then run `cai import` on that file.");
  }
  return orPassed(findings, "Queue", lastEvent ? "nothing is held up" : "no hook event yet; finish a turn in an agent");
}

export function checkRecords(diagnostics: Diagnostic[]): Finding[] {
  const findings = [...new Set(diagnostics.map(({ agent }) => agent))].flatMap((agent) => {
    const [unknown, skipped] = ["unknown", "skipped"].map((kind) =>
      summarize(diagnostics.filter((note) => note.agent === agent && note.kind === kind)),
    );
    const problems = [
      unknown && { problem: `${labelOf(agent)} writes what cai does not know: ${unknown}.`, fix: UPGRADE },
      skipped && { problem: `Skipped in input from ${labelOf(agent)}: ${skipped}.`, fix: EXAMINE },
    ];
    return problems.flatMap((obstacle) => (obstacle ? warned("Records", obstacle) : []));
  });
  return orPassed(findings, "Records", "no unknown record type, no skipped line");
}

const UPGRADE = "The rest of each turn is traced. Upgrade cai, and report these names if they remain.";
const EXAMINE = "The rest of each file was read. If a turn is missing, look at the file named.";

function summarize(diagnostics: Diagnostic[]): string {
  const named = diagnostics
    .slice(0, MOST_NAMED)
    .map(({ what, count, example }) => `${what} (${count}${example ? `, first in ${example}` : ""})`);
  return [...named, ...(diagnostics.length > MOST_NAMED ? [`and ${diagnostics.length - MOST_NAMED} more`] : [])].join(
    ", ",
  );
}
