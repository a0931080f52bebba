import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

/** bin/cai.js runs the hook without loading the program, so this declaration only provides the help. */
export function addHookCommand(program: Command): void {
  program
    .command("hook")
    .summary("buffer one hook payload from stdin (agents call this)")
    .description("Copy a hook payload from stdin into the buffer. It always prints {} and exits 0.")
    .option("--agent <agent>", "the sender, where the payload does not show it")
    .option("--event <name>", "the event, where the payload does not name it")
    .option("--flush", "start a background flush (default: at events that can end a turn)")
    .option("--no-flush", "start none")
    .option("--home <folder>", "use this in place of CAI_HOME")
    .addHelpText("after", formatExamples("cai hook < payload.json"));
}
