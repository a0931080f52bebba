import { type Command, Option } from "commander";
import { addFilterOptions } from "../../filter-options.ts";
import { formatExamples } from "../../options.ts";

const GROUPINGS = ["agent", "model", "day", "repo", "tool", "instructions"];

export function addStatsCommand(program: Command): void {
  const command = program
    .command("stats")
    .summary("total and compare turns, tokens and cost")
    .description(
      "Show totals of turns, time, tokens, cache hits, cost, tool errors and interrupts. ~ marks an estimate.",
    )
    .addOption(new Option("--by <what>", "group by this, with one row per group").choices(GROUPINGS))
    .option("--json", "print one JSON object per row")
    .addOption(new Option("--csv", "print CSV that is safe to open in a spreadsheet").conflicts("json"))
    .addHelpText("after", formatExamples("cai stats --since 7d --by agent", "cai stats --repo . --by instructions"));
  addFilterOptions(command).action(async (options) => (await import("./run.ts")).runStats(options));
}
