import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

/** bin/cai.js runs the hook without loading the program, so this declaration only provides the help. */
export function addHookCommand(program: Command): void {
  program
    .command("hook")
    .summary("buffer one hook payload from stdin (agents call this)")
    .description("Copy a hook payload from stdin into the buffer. It always prints {} and exits 0.")
    .option("--agent <agent>", "the agent that sends the payload, if the payload does not show it")
    .option("--event <name>", "the event's name, if the payload does not include it")
    .option("--flush", "start a background flush (default: at events that can end a turn)")
    .option("--no-flush", "do not start a flush")
    .option("--home <folder>", "use this folder instead of CAI_HOME")
    .addHelpText("after", formatExamples("cai hook < payload.json"));
}
