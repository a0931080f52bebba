import type { Command } from "commander";
import { collect, formatExamples, parsePort } from "../../options.ts";

export function addInstallCommand(program: Command): void {
  program
    .command("install")
    .summary("register hooks and choose where traces go")
    .description(
      "Register hooks with your coding agents and choose where their traces go. In a terminal it asks for anything that " +
        "the flags do not set. Run it again to upgrade or to change an answer.",
    )
    .option("-y, --yes", "ask nothing: keep earlier answers, or use the defaults")
    .option("--agent <name>", "trace this agent; repeatable (default: those found)", collect)
    .option("--phoenix <where>", "local, none or a server's URL (default: local)")
    .option("--port <number>", "the port of a local Phoenix (default: 6006)", parsePort)
    .option(
      "--api-key-file <file>",
      "read the server's key from a file, or from stdin with -; PHOENIX_API_KEY works too",
    )
    .option("--project <name>", "the Phoenix project (default: coding-agent-insights)")
    .option("--user <id>", "your user.id on every span")
    .option("--tags <list>", "tags for every trace, separated by commas")
    .option("--skill", "add the skill that lets an agent use cai (default)")
    .option("--no-skill", "leave the skill out")
    .option("--import", "also import the agents' past sessions")
    .option("--no-import", "import nothing (default)")
    .option("--send-stored", "also send the turns that were stored while there was no server (default with --import)")
    .option("--no-send-stored", "keep those turns on this machine (default)")
    .option("--demo", "end with a demo trace, in a project of its own")
    .option("--no-demo", "send no demo trace (default, except with a new local Phoenix)")
    .option("--dry-run", "show the changes without making them")
    .addHelpText(
      "after",
      formatExamples("cai install", "cai install --yes --phoenix https://phoenix.example.com --api-key-file key"),
    )
    .action(async (flags) => (await import("./run.ts")).runInstall(flags));
}
