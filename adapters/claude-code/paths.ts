import { join } from "node:path";
import type { Variables } from "../api.ts";
import { homeFolder } from "../shared/home.ts";

export function configFolder(variables: Variables): string {
  return variables.CLAUDE_CONFIG_DIR || join(homeFolder(variables), ".claude");
}

/** The file that holds the signed-in account. By default it is beside the config folder, not inside it. */
export function profileFile(variables: Variables): string {
  return join(variables.CLAUDE_CONFIG_DIR || homeFolder(variables), ".claude.json");
}
