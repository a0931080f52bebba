import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

export function addStatusCommand(program: Command): void {
  program
    .command("status")
    .summary("show hooks, queues and Phoenix on one screen")
    .description("Show each agent's hooks, the last event, what is waiting, the last error, and Phoenix's state.")
    .option("--json", "print one JSON object")
    .addHelpText("after", formatExamples("cai status"))
    .action(async (flags) => (await import("./run.ts")).runStatus(flags));
}
