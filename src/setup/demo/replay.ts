import { readdirSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { execa } from "execa";
import type { DemoConversation } from "../../../adapters/api.ts";
import type { Paths } from "../../config/paths.ts";
import { RESTRICTION_NAMES } from "../../config/policy.ts";
import { UserError } from "../../core/errors.ts";
import { makePrivateFolder } from "../../files/private-folder.ts";
import { shippedFile } from "../../local-phoenix/shipped.ts";

/** Does what the agent would have done: writes its transcripts and runs the hook for each event. */
export async function replay(agent: string, { files, hooks }: DemoConversation, paths: Paths): Promise<void> {
  for (const [path, text] of Object.entries(files)) {
    makePrivateFolder(dirname(path));
    writeFileSync(path, text, { mode: 0o600 });
  }
  makePrivateFolder(paths.buffer);
  for (const { at, event, payload } of hooks) {
    const before = new Set(readdirSync(paths.buffer));
    await runHook(["--home", paths.home, "--agent", agent, "--event", event, "--no-flush"], JSON.stringify(payload));
    const name = readdirSync(paths.buffer).find((each) => !before.has(each));
    if (!name) throw new UserError(`The hook wrote nothing to ${paths.buffer}.`, "Check that its disk has room.");
    // An event's time is its file's modification time, so set that to the time in the conversation.
    utimesSync(join(paths.buffer, name), at / 1000, at / 1000);
  }
}

/** Runs this system's hook. The shell's privacy settings are cleared, since the demo holds none of the user's text. */
async function runHook(flags: string[], input: string): Promise<void> {
  const options = { input, env: Object.fromEntries(RESTRICTION_NAMES.map((name) => [name, ""])) };
  if (process.platform === "win32")
    await execa(process.execPath, [shippedFile("bin/cai.js"), "hook", ...flags], options);
  else await execa("/bin/sh", [shippedFile("bin/cai-hook"), ...flags], options);
}
