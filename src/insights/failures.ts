import { metadataOf, type Span } from "../core/span.ts";
import { groupBy, isVisible, targetOf, toolNameOf } from "../core/summary.ts";

export interface FailureGroup {
  /** The command's first words, or the tool and the gist of its error. */
  title: string;
  denied: boolean;
  spans: Span[];
  traceIds: string[];
}

const SUBCOMMAND = /^[a-z][a-z\d:_-]*$/;
/** After these, it is the next word that says what was run. */
const RUNNERS = new Set(["run", "exec", "-m", "compose"]);
const PREPARATION = /^(cd|pushd|source|\.|export|set|echo|sleep|#.*)(\s|$)/;
const PREFIXES = /^(\w+=("[^"]*"|'[^']*'|[^\s"']*)\s+|sudo\s+|timeout\s+\d+\w?\s+)+/;
const GIST_LENGTH = 80;

/** Failed tool calls that look alike. Those that troubled the most turns come first. */
export function groupFailures(failed: Span[]): FailureGroup[] {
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
  const parts = command
    .slice(0, 1000)
    .split(/&&|[;\n()]/)
    .map((part) => part.trim().replace(PREFIXES, ""))
    .filter(Boolean);
  const main = parts.find((part) => !PREPARATION.test(part)) ?? parts[0] ?? "";
  const [program = "", second = "", third = ""] = main.split(/\s+/);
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
    .replace(/(?<!(?:code|status|HTTP) )\b\d[\da-f.,-]*\b/g, "N")
    .slice(0, GIST_LENGTH)
    .toWellFormed();
}
