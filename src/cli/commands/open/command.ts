import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

export function addOpenCommand(program: Command): void {
  program
    .command("open")
    .summary("open a turn or session in Phoenix")
    .description("Print the link to a turn or session in Phoenix and, on a desktop's terminal, open it.")
    .argument("[id]", "the start of a turn's or a session's id, or last", "last")
    .option("--session", "the whole session that the turn is in")
    .option("--print", "only print the link")
    .addHelpText("after", formatExamples("cai open", "cai open 5d1c09ab --session --print"))
    .action(async (id, options) => (await import("./run.ts")).runOpen(id, options));
}
