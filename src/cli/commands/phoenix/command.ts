import type { Command } from "commander";
import { formatExamples, parsePort } from "../../options.ts";

export function addPhoenixCommand(program: Command): void {
  const phoenix = program
    .command("phoenix")
    .summary("start, stop or check a Phoenix on this machine")
    .description("Runs a Phoenix that only this machine can reach, with its data under CAI_HOME.")
    .addHelpText("after", formatExamples("cai phoenix start"));
  phoenix
    .command("start")
    .summary("install it if need be, and start it")
    .description("Starts it in Docker if an engine answers, else with uv, else in a Python venv.")
    .option("--port <number>", "the port to listen on (default: the last one, or 6006)", parsePort)
    .addHelpText("after", formatExamples("cai phoenix start --port 6007"))
    .action(async (flags) => (await import("./run.ts")).runStart(flags));
  phoenix
    .command("stop")
    .summary("stop it until you start it again; its data stays")
    .addHelpText("after", formatExamples("cai phoenix stop"))
    .action(async () => (await import("./run.ts")).runStop());
  phoenix
    .command("status")
    .summary("say whether it runs; exit 1 if not")
    .option("--json", "print one JSON object")
    .addHelpText("after", formatExamples("cai phoenix status --json"))
    .action(async (flags) => (await import("./run.ts")).runStatus(flags));
}
