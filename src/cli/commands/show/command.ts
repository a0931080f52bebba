import type { Command } from "commander";
import { formatExamples, TURN_ID_HELP } from "../../options.ts";

export function addShowCommand(program: Command): void {
  program
    .command("show")
    .summary("draw a turn as a waterfall")
    .description("Draw a turn's spans as a tree and a waterfall, with the critical path and errors marked.")
    .argument("[id]", TURN_ID_HELP, "last")
    .option("--io", "also show the first lines of each input and output")
    .option("--full", "also show each input and output in full")
    .option("--json", "print the stored spans, one JSON object per line")
    .addHelpText("after", formatExamples("cai show", "cai show 5d1c09ab --io"))
    .action(async (id, options) => (await import("./run.ts")).runShow(id, options));
}
