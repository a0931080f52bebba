import { findHome, pathsIn } from "../../../config/paths.ts";
import { loadSettings, type Settings } from "../../../config/settings.ts";
import {
  type LocalStatus,
  localPhoenixStatus,
  startLocalPhoenix,
  stopLocalPhoenix,
} from "../../../local-phoenix/lifecycle.ts";
import { localPort } from "../../../local-phoenix/state.ts";
import { escapeControls, print, printJson, printNotice } from "../../output.ts";

export async function runStart({ port }: { port?: number }): Promise<void> {
  const settings = loadSettings();
  const url = await startLocalPhoenix(settings, { port, onProgress: printNotice });
  print(`Phoenix is running at ${url}`);
  if (localPort(settings.destination) !== Number(new URL(url).port)) {
    const now = settings.destination ? `go to ${settings.destination.url}` : "stay local";
    printNotice(`Traces ${now}. To send them here, set PHOENIX_HOST=${url} in ${settings.paths.config}.`);
  }
}

export async function runStop(): Promise<void> {
  const wasRunning = await stopLocalPhoenix(findPaths());
  print(
    wasRunning
      ? "Phoenix stopped. New traces wait in the queue until `cai phoenix start`."
      : "Phoenix was not running.",
  );
}

export async function runStatus({ json }: { json?: boolean }): Promise<void> {
  const status = await localPhoenixStatus(findPaths());
  if (json) printJson(status);
  else
    print(
      escapeControls(
        status.state === "absent" ? describeStatus(status) : `${describeStatus(status)}\nData: ${status.data}`,
      ),
    );
  if (status.state !== "running") process.exitCode = 1;
}

function describeStatus(status: LocalStatus): string {
  switch (status.state) {
    case "absent":
      return "No local Phoenix is set up. `cai phoenix start` installs and starts one.";
    case "running":
      return `Phoenix ${status.version} is running at ${status.url} (${status.pid ? `process ${status.pid}` : "Docker"}).`;
    case "not-answering":
      return `Phoenix does not answer at ${status.url} yet. If this lasts, run \`cai phoenix stop\`, then start it.`;
    case "stopped":
      return "Phoenix is stopped. Start it with `cai phoenix start`.";
    case "down":
      return "Phoenix is not running. The next flush starts it, or `cai phoenix start` does now.";
  }
}

/** Does not load the settings, so that Phoenix can be stopped even when the settings file is broken. */
function findPaths(): Pick<Settings, "paths"> {
  return { paths: pathsIn(findHome()) };
}
