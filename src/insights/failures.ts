import { metadataOf, type Span } from "../core/span.ts";
import { groupBy, hasFailed, isVisible, targetOf, toolNameOf } from "./summary.ts";

export interface FailureGroup {
  /** The command's first words, or the tool and the gist of its error. */
  title: string;
  denied: boolean;
  spans: Span[];
  traceIds: string[];
}

/** Programs whose next word says what they were asked to do. */
const SUBCOMMAND = /^[a-z][a-z\d:_-]*$/;
const RUNNERS = new Set(["run", "exec", "-m", "compose"]);
const PREAMBLE = /^(\s*(cd\s+("[^"]*"|'[^']*'|\S+)\s*(&&|;)|\w+=("[^"]*"|'[^']*'|\S*)\s|sudo\s|timeout\s+\d+\w?\s))+/;
const GIST_LENGTH = 80;

/** Failed actions that look alike, the commonest first. An action that the user cut short did not fail. */
export function groupFailures(spans: Span[]): FailureGroup[] {
  const failed = spans.filter(
    (span) => span.span_kind === "TOOL" && hasFailed(span) && metadataOf(span).status !== "interrupted",
  );
  return [true, false]
    .flatMap((denied) => {
      const alike = failed.filter((span) => (metadataOf(span).status === "denied") === denied);
      return [...groupBy(alike, (span) => titleOf(span, denied))].map(([title, spans]) => {
        return { title, denied, spans, traceIds: [...new Set(spans.map(({ context }) => context.trace_id))] };
      });
    })
    .sort((a, b) => b.traceIds.length - a.traceIds.length || b.spans.length - a.spans.length);
}

/** A command's output differs from run to run, so commands are told apart by what they are, and not by their errors. */
function titleOf(span: Span, denied: boolean): string {
  const command = span.name === "shell" ? targetOf(span) : undefined;
  if (command) return programOf(command);
  return !denied && isVisible(span.status_message)
    ? `${toolNameOf(span)}: ${gistOf(span.status_message)}`
    : toolNameOf(span);
}

function programOf(command: string): string {
  const [program = "", second = "", third = ""] = command.slice(0, 1000).replace(PREAMBLE, "").trim().split(/\s+/);
  if (RUNNERS.has(second)) return `${program} ${second} ${third}`.trim();
  return SUBCOMMAND.test(second) ? `${program} ${second}` : program;
}

/** The first line, less the paths, quotations and numbers that differ between occurrences. */
function gistOf(error: string): string {
  const [line = ""] = error
    .replace(/<\/?\w+>/g, "")
    .trim()
    .split("\n");
  return line
    .slice(0, 4 * GIST_LENGTH)
    .replace(/"[^"]*"|`[^`]*`|(?<!\w)'[^']*'|\S*[/\\]\S*|\b[\w-]+\.[a-z]{1,4}\b/g, "…")
    .replace(/\b\d[\da-f.,-]*\b/g, "N")
    .slice(0, GIST_LENGTH)
    .toWellFormed();
}
