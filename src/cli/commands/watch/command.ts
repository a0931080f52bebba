import type { Command } from "commander";
import { AGENT_OPTION, formatExamples } from "../../options.ts";

export function addWatchCommand(program: Command): void {
  program
    .command("watch")
    .summary("follow the agents live, and send spans as they finish")
    .description("Follow the buffer and the agents' transcripts until Ctrl-C, sending and printing each finished span.")
    .option(...AGENT_OPTION)
    .option("--json", "print each span as JSON")
    .addHelpText("after", formatExamples("cai watch"))
    .action(async (options) => (await import("./run.ts")).runWatch(options));
}
