import { type Command, Option } from "commander";
import { AGENT_OPTION, DRY_RUN_OPTION, formatExamples } from "../../options.ts";

export function addFlushCommand(program: Command): void {
  program
    .command("flush")
    .summary("turn new agent activity into traces, and send them")
    .description(
      "Read what is new in the buffer and in transcripts, store its spans, and send what is queued.\nA hook payload that is piped to stdin is used too, with the transcript that it names.",
    )
    .option(...AGENT_OPTION)
    .option("--transcript <file>", "also read this transcript")
    .option(...DRY_RUN_OPTION)
    .addOption(new Option("--background").hideHelp())
    .addHelpText("after", formatExamples("cai flush", "cai flush --transcript session.jsonl --dry-run"))
    .action(async (options) => (await import("./run.ts")).runFlush(options));
}
