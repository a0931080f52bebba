import type { Command } from "commander";
import { AGENT_OPTION, DRY_RUN_OPTION, formatExamples, parseTimeOption } from "../../options.ts";

export function addImportCommand(program: Command): void {
  program
    .command("import")
    .summary("import the agents' past sessions")
    .description(
      "Send past turns from these files and folders, or from everywhere that the agents keep them.\nAfter Ctrl-C, the same command resumes.",
    )
    .argument("[path...]", "transcripts, agents' databases, or folders of them")
    .option(...AGENT_OPTION)
    .option("--since <time>", "only turns started at or after this time, such as 30d or 2026-12-01", parseTimeOption)
    .option("--refresh", "read again the logs of stored turns, and correct the turns that differ")
    .option(...DRY_RUN_OPTION)
    .option("--json", "print the summary as JSON")
    .addHelpText("after", formatExamples("cai import --since 30d", "cai import --refresh --dry-run"))
    .action(async (paths, options) =>
      options.refresh
        ? (await import("./refresh.ts")).runRefresh(paths, options)
        : (await import("./run.ts")).runImport(paths, options),
    );
}
