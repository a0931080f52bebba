import { homedir } from "node:os";
import type { Variables } from "../api.ts";

export function homeFolder(variables: Variables): string {
  return (process.platform === "win32" ? variables.USERPROFILE : variables.HOME) || homedir();
}
