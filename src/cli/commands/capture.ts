import { type Command, Option } from "commander";
import { example, parseMoment } from "../options.ts";

const AGENT = ["--agent <agent>", "only this agent (default: AGENT_TYPE, else all)"] as const;
const DRY_RUN = [
  "--dry-run",
  "print the spans that would be sent, one JSON object a line, and change nothing",
] as const;

export function addCaptureCommands(program: Command): void {
  // bin/cai.js runs the hook itself. It is declared here for its help.
  program
    .command("hook")
    .summary("buffer one hook payload from stdin (agents call this)")
    .description("Copy a hook payload from stdin into the buffer. It always prints {} and exits 0.")
    .option("--agent <agent>", "the sender, where the payload does not show it")
    .option("--event <name>", "the event, where the payload does not name it")
    .option("--flush", "start a background flush (default: at events that can end a turn)")
    .option("--no-flush", "start none")
    .option("--home <folder>", "use this in place of CAI_HOME")
    .addHelpText("after", example("cai hook < payload.json"));

  program
    .command("flush")
    .summary("turn what is new into traces, and send them")
    .description(
      "Read what is new in the buffer and in transcripts, store its spans, and send what is queued.\nA hook payload on stdin names a transcript too.",
    )
    .option(...AGENT)
    .option("--transcript <file>", "also read this transcript")
    .option(...DRY_RUN)
    .addOption(new Option("--background").hideHelp())
    .addHelpText("after", example("cai flush", "cai flush --transcript session.jsonl --dry-run"))
    .action(async (options) => (await import("../capture/flush.ts")).runFlush(options));

  program
    .command("import")
    .summary("send past history")
    .description(
      "Send past turns from these files and folders, or from everywhere that the agents keep them.\nAfter Ctrl-C, the same command resumes.",
    )
    .argument("[path...]", "transcripts, or folders of them")
    .option(...AGENT)
    .option("--since <time>", "only turns from then on, such as 30d or 2026-12-01", parseMoment)
    .option(...DRY_RUN)
    .option("--json", "print the summary as JSON")
    .addHelpText("after", example("cai import --since 30d"))
    .action(async (paths, options) => (await import("../capture/import.ts")).runImport(paths, options));

  program
    .command("watch")
    .summary("follow the agents live, and send steps as they finish")
    .description("Follow the buffer and the agents' transcripts until Ctrl-C, sending and printing each finished step.")
    .option(...AGENT)
    .option("--json", "print each span as JSON")
    .addHelpText("after", example("cai watch"))
    .action(async (options) => (await import("../capture/watch.ts")).runWatch(options));
}
