import { type Command, InvalidArgumentError } from "commander";
import type { Settings } from "../../config/settings.ts";
import type { LocalStatus } from "../../local-phoenix/local.ts";
import { example } from "../options.ts";
import { plain, print, printJson, tell } from "../output.ts";

export function addPhoenixCommands(program: Command): void {
  const phoenix = program
    .command("phoenix")
    .summary("start, stop or check a Phoenix on this machine")
    .description("Runs a Phoenix that only this machine can reach, with its data under CAI_HOME.")
    .addHelpText("after", example("cai phoenix start"));
  phoenix
    .command("start")
    .summary("install it if need be, and start it")
    .description("Starts it in Docker if an engine answers, else with uv, else in a Python venv.")
    .option("--port <number>", "the port to listen on (default: the last one, or 6006)", parsePort)
    .addHelpText("after", example("cai phoenix start --port 6007"))
    .action(start);
  phoenix
    .command("stop")
    .summary("stop it until you start it again; its data stays")
    .addHelpText("after", example("cai phoenix stop"))
    .action(stop);
  phoenix
    .command("status")
    .summary("say whether it runs; exit 1 if not")
    .option("--json", "print one JSON object")
    .addHelpText("after", example("cai phoenix status --json"))
    .action(status);
}

async function start({ port }: { port?: number }): Promise<void> {
  const { loadSettings } = await import("../../config/settings.ts");
  const { startLocalPhoenix } = await import("../../local-phoenix/local.ts");
  const settings = loadSettings();
  const url = await startLocalPhoenix(settings, { port, onProgress: tell });
  print(`Phoenix is running at ${url}`);
  const { localPort } = await import("../../local-phoenix/state.ts");
  if (localPort(settings.destination) !== Number(new URL(url).port)) {
    const now = settings.destination ? `go to ${settings.destination.url}` : "stay local";
    tell(`Traces ${now}. To send them here, set PHOENIX_HOST=${url} in ${settings.paths.config}.`);
  }
}

async function stop(): Promise<void> {
  const { stopLocalPhoenix } = await import("../../local-phoenix/local.ts");
  const wasRunning = await stopLocalPhoenix(await home());
  print(
    wasRunning
      ? "Phoenix stopped. New traces wait in the queue until `cai phoenix start`."
      : "Phoenix was not running.",
  );
}

async function status({ json }: { json?: boolean }): Promise<void> {
  const { localPhoenixStatus } = await import("../../local-phoenix/local.ts");
  const found = await localPhoenixStatus(await home());
  if (json) printJson(found);
  else print(plain(found.state === "absent" ? describe(found) : `${describe(found)}\nData: ${found.data}`));
  if (found.state !== "running") process.exitCode = 1;
}

function describe(found: LocalStatus): string {
  switch (found.state) {
    case "absent":
      return "No local Phoenix is set up. `cai phoenix start` installs and starts one.";
    case "running":
      return `Phoenix ${found.version} is running at ${found.url} (${found.pid ? `process ${found.pid}` : "Docker"}).`;
    case "not-answering":
      return `Phoenix does not answer at ${found.url} yet. If this lasts, run \`cai phoenix stop\`, then start it.`;
    case "stopped":
      return "Phoenix is stopped. Start it with `cai phoenix start`.";
    case "down":
      return "Phoenix is not running. The next flush starts it, or `cai phoenix start` does now.";
  }
}

/** Without the settings, so that a broken settings file cannot keep Phoenix from being stopped. */
async function home(): Promise<Pick<Settings, "paths">> {
  const { findHome, pathsIn } = await import("../../config/paths.ts");
  return { paths: pathsIn(findHome()) };
}

export function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65535) return Number(text);
  throw new InvalidArgumentError("A port is a whole number from 1 to 65535.");
}
