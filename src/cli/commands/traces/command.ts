import type { Command } from "commander";
import { addFilterOptions } from "../../filter-options.ts";
import { formatExamples, parseCount } from "../../options.ts";

export function addTracesCommand(program: Command): void {
  const command = program
    .command("traces")
    .summary("list and search turns")
    .description("List turns, newest first. TEXT searches prompts, answers, commands and file names.")
    .argument("[text...]", "words to search for; put -- before text that starts with a dash")
    .option(
      "-n, --limit <count>",
      "list at most this many turns; 0 for all (default: 20, or all with --json)",
      parseCount,
    )
    .option("--deep", "also search tool input and output, thinking, errors and notes (slower)")
    .option("--all", "also list model calls that belong to no turn")
    .option("--json", "print one JSON object per turn")
    .addHelpText("after", formatExamples('cai traces "flaky test" --since 7d', "cai traces --commit 3f2a9c1"));
  addFilterOptions(command).action(async (words: string[], options) =>
    (await import("./run.ts")).runTraces({ ...options, text: words.join(" ") }),
  );
}
