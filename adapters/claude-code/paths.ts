import { join } from "node:path";
import type { Variables } from "../api.ts";
import { homeFolder } from "../shared/home.ts";

export function configFolder(variables: Variables): string {
  return variables.CLAUDE_CONFIG_DIR || join(homeFolder(variables), ".claude");
}

/** Where the desktop app keeps Cowork's sessions, each with a `.claude` folder of its own. */
export function coworkFolder({ HOME = "", APPDATA, XDG_CONFIG_HOME }: Variables): string {
  const byPlatform: Record<string, string> = {
    darwin: join(HOME, "Library", "Application Support"),
    win32: APPDATA || join(HOME, "AppData", "Roaming"),
  };
  const applications = byPlatform[process.platform] ?? (XDG_CONFIG_HOME || join(HOME, ".config"));
  return join(applications, "Claude", "local-agent-mode-sessions");
}

/** The file that holds the signed-in account. By default it is beside the config folder, not inside it. */
export function profileFile(variables: Variables): string {
  return join(variables.CLAUDE_CONFIG_DIR || homeFolder(variables), ".claude.json");
}
