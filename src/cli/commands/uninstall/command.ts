import type { Command } from "commander";
import { collect, formatExamples } from "../../options.ts";

export function addUninstallCommand(program: Command): void {
  program
    .command("uninstall")
    .summary("remove the hooks and the program; data stays")
    .description("Remove cai's hooks, its skill and the installed program, and stop the local Phoenix.")
    .option("-y, --yes", "do not ask for confirmation")
    .option("--agent <name>", "only stop tracing this agent; repeatable", collect)
    .option("--purge", "also delete the settings, the stored traces and the local Phoenix's data")
    .option("--dry-run", "show the changes without making them")
    .addHelpText("after", formatExamples("cai uninstall", "cai uninstall --yes --purge"))
    .action(async (flags) => (await import("./run.ts")).runUninstall(flags));
}
