import type { Command } from "commander";
import { addFilterOptions } from "../../filter-options.ts";
import { formatExamples, parseCount } from "../../options.ts";

export function addReviewCommand(program: Command): void {
  const command = program
    .command("review")
    .summary("print a brief for improving instructions")
    .description("Print a Markdown brief for improving instruction files. It covers the repository that you are in.")
    .option("-n, --limit <count>", "read at most this many turns, the newest; 0 for all", parseCount, 500)
    .addHelpText("after", formatExamples("cai review --since 14d > brief.md"));
  addFilterOptions(command).action(async (options) => (await import("./run.ts")).runReview(options));
}
