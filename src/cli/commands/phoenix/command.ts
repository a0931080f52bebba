import type { Command } from "commander";
import { formatExamples, parsePort } from "../../options.ts";

export function addPhoenixCommand(program: Command): void {
  const phoenix = program
    .command("phoenix")
    .summary("start, stop or check a Phoenix on this machine")
    .description("Run a Phoenix that only this machine can reach, with its data under CAI_HOME.")
    .addHelpText("after", formatExamples("cai phoenix start"));
  phoenix
    .command("start")
    .summary("start Phoenix, installing it first if needed")
    .description("Start Phoenix in Docker if Docker is running, otherwise with uv or in a Python venv.")
    .option("--port <number>", "the port to listen on (default: the last one, or 6006)", parsePort)
    .addHelpText("after", formatExamples("cai phoenix start --port 6007"))
    .action(async (flags) => (await import("./run.ts")).runStart(flags));
  phoenix
    .command("stop")
    .summary("stop Phoenix until you start it again; its data is kept")
    .addHelpText("after", formatExamples("cai phoenix stop"))
    .action(async () => (await import("./run.ts")).runStop());
  phoenix
    .command("status")
    .summary("show whether Phoenix is running; exit 1 if not")
    .option("--json", "print one JSON object")
    .addHelpText("after", formatExamples("cai phoenix status --json"))
    .action(async (flags) => (await import("./run.ts")).runStatus(flags));
}
