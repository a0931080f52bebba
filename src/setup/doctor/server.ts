import { openBackend } from "../../backends/open.ts";
import type { Settings } from "../../config/settings.ts";
import { startLocalPhoenix } from "../../local-phoenix/local.ts";
import { localPort, readState } from "../../local-phoenix/state.ts";
import { splitAdvice } from "../advice.ts";
import { type Finding, failed, passed } from "./finding.ts";

const CHECK = "Phoenix";

/** The address, the key, the right to write and the server's version. */
export async function checkServer(settings: Settings): Promise<Finding[]> {
  const { destination, paths } = settings;
  if (!destination) {
    const fix = "For the web interface, run `cai install --phoenix local`.";
    return [{ check: CHECK, level: "note", message: "None, as you chose. `cai traces` shows the turns.", fix }];
  }
  const { kind, message } = await openBackend(destination).check();
  if (kind === "ok") return [passed(CHECK, message)];
  const local = readState(paths);
  if (kind !== "unreachable" || !local || local.port !== localPort(destination))
    return [failed(CHECK, splitAdvice(message))];
  const problem = `The local Phoenix at ${destination.url} ${local.stopped ? "was stopped" : "does not answer"}.`;
  const repair = local.stopped ? undefined : () => startLocalPhoenix(settings);
  return [failed(CHECK, { problem, fix: "Run `cai phoenix start`." }, repair)];
}
