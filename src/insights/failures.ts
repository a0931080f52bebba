import { metadataOf, type Span } from "../core/span.ts";
import { groupBy, isVisible, targetOf, toolNameOf } from "../core/summary.ts";

export interface FailureGroup {
  /** The command's first words, or the tool and a summary of its error. */
  title: string;
  denied: boolean;
  spans: Span[];
  traceIds: string[];
}

const SUBCOMMAND = /^[a-z][a-z\d:_-]*$/;
/** After these, it is the next word that says what was run. */
const RUNNERS = new Set(["run", "exec", "-m", "compose"]);
const SETUP_COMMAND = /^(cd|pushd|source|\.|export|set|echo|sleep|#.*)(\s|$)/;
const PREFIXES = /^(\w+=("[^"]*"|'[^']*'|[^\s"']*)\s+|sudo\s+|timeout\s+\d+\w?\s+)+/;
const MAX_SUMMARY_LENGTH = 80;

/** Failed tool calls that look alike. The groups that affect the most turns come first. */
export function groupFailures(failed: Span[]): FailureGroup[] {
  return [true, false]
    .flatMap((denied) => {
      const alike = failed.filter((span) => (metadataOf(span).status === "denied") === denied);
      return [...groupBy(alike, (span) => buildTitle(span, denied))].map(([title, spans]) => {
        return { title, denied, spans, traceIds: [...new Set(spans.map(({ context }) => context.trace_id))] };
      });
    })
    .sort((a, b) => b.traceIds.length - a.traceIds.length || b.spans.length - a.spans.length);
}

/** A command's output differs from run to run, so commands are grouped by their program and not by their error. */
function buildTitle(span: Span, denied: boolean): string {
  const command = span.name === "shell" ? targetOf(span) : undefined;
  if (command) return parseProgramName(command);
  return !denied && isVisible(span.status_message)
    ? `${toolNameOf(span)}: ${summarizeError(span.status_message)}`
    : toolNameOf(span);
}

function parseProgramName(command: string): string {
  const parts = command
    .slice(0, 1000)
    .split(/&&|[;\n()]/)
    .map((part) => part.trim().replace(PREFIXES, ""))
    .filter(Boolean);
  const main = parts.find((part) => !SETUP_COMMAND.test(part)) ?? parts[0] ?? "";
  const [program = "", second = "", third = ""] = main.split(/\s+/);
  if (RUNNERS.has(second)) return `${program} ${second} ${third}`.trim();
  return SUBCOMMAND.test(second) ? `${program} ${second}` : program;
}

/** The first line, without the paths, quotations and numbers that differ between occurrences. */
function summarizeError(error: string): string {
  const [line = ""] = error
    .replace(/<\/?\w+>/g, "")
    .trim()
    .split("\n");
  return line
    .slice(0, 4 * MAX_SUMMARY_LENGTH)
    .replace(/"[^"]*"|`[^`]*`|(?<!\w)'[^']*'|\S*[/\\]\S*|\b[\w-]+\.[a-z]{1,4}\b/g, "…")
    .replace(/(?<!(?:code|status|HTTP) )\b\d[\da-f.,-]*\b/g, "N")
    .slice(0, MAX_SUMMARY_LENGTH)
    .toWellFormed();
}
