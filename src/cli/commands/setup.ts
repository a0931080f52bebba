import type { Command } from "commander";
import { collect, example } from "../options.ts";
import { parsePort } from "./phoenix.ts";

export function addSetupCommands(program: Command): void {
  program
    .command("install")
    .summary("register hooks and choose where traces go")
    .description(
      "Register hooks with your coding agents and choose where their traces go. In a terminal it asks what the flags " +
        "leave open. Run it again to upgrade or to change an answer.",
    )
    .option("-y, --yes", "ask nothing: keep earlier answers, else take the defaults")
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
    .option("--demo", "end with a demo trace, in a project of its own")
    .option("--no-demo", "send none (default, but for a new local Phoenix)")
    .option("--dry-run", "show the changes and make none")
    .addHelpText(
      "after",
      example("cai install", "cai install --yes --phoenix https://phoenix.example.com --api-key-file key"),
    )
    .action(async (flags) => (await import("../setup/install.ts")).runInstall(flags));

  program
    .command("uninstall")
    .summary("remove the hooks and the program; data stays")
    .description("Remove cai's hooks, its skill and the installed program, and stop the local Phoenix.")
    .option("-y, --yes", "do not ask")
    .option("--agent <name>", "only stop tracing this agent; repeatable", collect)
    .option("--purge", "also delete the settings, the stored traces and the local Phoenix's data")
    .option("--dry-run", "show the changes and make none")
    .addHelpText("after", example("cai uninstall", "cai uninstall --yes --purge"))
    .action(async (flags) => (await import("../setup/uninstall.ts")).runUninstall(flags));

  program
    .command("status")
    .summary("show hooks, queues and Phoenix on one screen")
    .description("Show each agent's hooks, the last event, what is waiting, the last error, and Phoenix's state.")
    .option("--json", "print one JSON object")
    .addHelpText("after", example("cai status"))
    .action(async (flags) => (await import("../setup/status.ts")).runStatus(flags));

  program
    .command("doctor")
    .summary("find out why traces are missing")
    .description("Check every step from an agent's hook to Phoenix. Each failure comes with its fix.")
    .option("--fix", "apply the fixes that are safe")
    .option("--json", "print one JSON object a check")
    .addHelpText("after", example("cai doctor", "cai doctor --fix"))
    .action(async (flags) => (await import("../setup/doctor.ts")).runDoctor(flags));
}
