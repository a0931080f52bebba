import type { Command } from "commander";
import { formatExamples } from "../../options.ts";

export function addScrubCommand(program: Command): void {
  program
    .command("scrub")
    .summary("remove secrets from the turns that are already stored and sent")
    .description(
      "Apply today's redaction rules and privacy settings to everything stored, and replace the turns that change, " +
        "here and in Phoenix. Each line that is piped in is a further value to remove. No secret is printed.",
    )
    .option("--dry-run", "list what would change, and change nothing")
    .option("--stdin", "on a terminal, ask for a value to remove, without showing it")
    .option("-y, --yes", "do not ask for confirmation")
    .option("--json", "print the result as one JSON object")
    // Commander's own error for an argument would repeat it.
    .allowExcessArguments()
    .addHelpText("after", formatExamples("cai scrub --dry-run", "cai scrub --stdin", "pbpaste | cai scrub --yes"))
    .action(async (options, { args }) => (await import("./run.ts")).runScrub(options, args.length > 0));
}
