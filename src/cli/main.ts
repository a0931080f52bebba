import { Command, CommanderError } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { addAnnotateCommand } from "./commands/annotate/command.ts";
import { addDatasetCommand } from "./commands/dataset/command.ts";
import { addDemoCommand } from "./commands/demo/command.ts";
import { addDoctorCommand } from "./commands/doctor/command.ts";
import { addFlushCommand } from "./commands/flush/command.ts";
import { addForgetCommand } from "./commands/forget/command.ts";
import { addHookCommand } from "./commands/hook/command.ts";
import { addImportCommand } from "./commands/import/command.ts";
import { addInstallCommand } from "./commands/install/command.ts";
import { addOpenCommand } from "./commands/open/command.ts";
import { addPhoenixCommand } from "./commands/phoenix/command.ts";
import { addReviewCommand } from "./commands/review/command.ts";
import { addScrubCommand } from "./commands/scrub/command.ts";
import { addShowCommand } from "./commands/show/command.ts";
import { addSpanCommand } from "./commands/span/command.ts";
import { addStatsCommand } from "./commands/stats/command.ts";
import { addStatusCommand } from "./commands/status/command.ts";
import { addTracesCommand } from "./commands/traces/command.ts";
import { addUninstallCommand } from "./commands/uninstall/command.ts";
import { addVerifyCommand } from "./commands/verify/command.ts";
import { addWatchCommand } from "./commands/watch/command.ts";
import { reportFailure } from "./report-failure.ts";

/**
 * Every command, in the order and groups of `cai --help`. Each has a folder in commands/, where command.ts declares
 * its flags and imports run.ts only when the command runs. That keeps start-up quick.
 */
const COMMAND_GROUPS = {
  "Set-up and health:": [
    addInstallCommand,
    addUninstallCommand,
    addStatusCommand,
    addDoctorCommand,
    addPhoenixCommand,
    addDemoCommand,
    addVerifyCommand,
    addForgetCommand,
    addScrubCommand,
  ],
  "Capture:": [addHookCommand, addFlushCommand, addImportCommand, addWatchCommand],
  "Insight:": [
    addTracesCommand,
    addShowCommand,
    addOpenCommand,
    addStatsCommand,
    addAnnotateCommand,
    addDatasetCommand,
    addReviewCommand,
    addSpanCommand,
  ],
};

const program = new Command("cai")
  .description("See what your coding agents did: one trace per turn, in Arize Phoenix and in the terminal.")
  .version(manifest.version)
  .showHelpAfterError("(add --help for usage)")
  .helpCommand(false)
  // List commands by name only, without "[options]" and arguments, so that each summary fits on one line.
  .configureHelp({ subcommandTerm: (command) => command.name() })
  .enablePositionalOptions()
  .exitOverride();

for (const [heading, commands] of Object.entries(COMMAND_GROUPS)) {
  program.commandsGroup(heading);
  for (const addCommand of commands) addCommand(program);
}

// Exit quietly when the reader closes the pipe, as in `cai traces | head`.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
  process.exit();
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = error instanceof CommanderError ? (error.exitCode === 0 ? 0 : 2) : await reportFailure(error);
}
