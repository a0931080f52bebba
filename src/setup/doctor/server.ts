import { openBackend } from "../../backends/open.ts";
import type { Settings } from "../../config/settings.ts";
import { startLocalPhoenix } from "../../local-phoenix/lifecycle.ts";
import { localPort, readState } from "../../local-phoenix/state.ts";
import { type Finding, failed, passed } from "./finding.ts";

const CHECK = "Phoenix";

/** Checks the address, the key, the right to write and the server's version. */
export async function checkServer(settings: Settings): Promise<Finding[]> {
  const { destination, paths } = settings;
  if (!destination) {
    const fix = "For the web interface, run `cai install --phoenix local`.";
    return [{ check: CHECK, level: "note", message: "None, as you chose. `cai traces` shows the turns.", fix }];
  }
  const result = await openBackend(destination).check();
  if (result.kind === "ok") return [passed(CHECK, result.message)];
  const local = readState(paths);
  if (result.kind !== "unreachable" || !local || local.port !== localPort(destination))
    return [failed(CHECK, { problem: result.problem, fix: result.hint })];
  const problem = `The local Phoenix at ${destination.url} ${local.stopped ? "was stopped" : "does not answer"}.`;
  const repair = local.stopped ? undefined : () => startLocalPhoenix(settings);
  return [failed(CHECK, { problem, fix: "Run `cai phoenix start`." }, repair)];
}
