import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

export function addOpenCommand(program: Command): void {
  program
    .command("open")
    .summary("open a turn or session in Phoenix")
    .description("Print the link to a turn or session in Phoenix and, in a desktop terminal, open it in the browser.")
    .argument("[id]", "a turn's or a session's id, a prefix of it, or last", "last")
    .option("--session", "open the whole session that the turn belongs to")
    .option("--print", "only print the link")
    .addHelpText("after", formatExamples("cai open", "cai open 5d1c09ab --session --print"))
    .action(async (id, options) => (await import("./run.ts")).runOpen(id, options));
}
