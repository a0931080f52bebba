import { homedir } from "node:os";
import type { Variables } from "../api.ts";

/** The user's home folder according to `variables`, or else the operating system. */
export function homeFolder(variables: Variables): string {
  return (process.platform === "win32" ? variables.USERPROFILE : variables.HOME) || homedir();
}
