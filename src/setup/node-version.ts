import { UserError } from "../core/errors.ts";

/** The same range is in package.json, install.sh and install.ps1. */
export const SUPPORTED_NODE = "20.19, or 22.3 or later";

/** Node 21 and the first releases of 22 are newer than 20.19, but lack some of what was added to it. */
export function isSupportedNode(version: string): boolean {
  const [major = 0, minor = 0] = version.split(".").map(Number);
  return major === 20 ? minor >= 19 : major > 22 || (major === 22 && minor >= 3);
}

export function requireSupportedNode(): void {
  if (isSupportedNode(process.versions.node)) return;
  const problem = `This is Node ${process.versions.node}, and cai needs ${SUPPORTED_NODE}.`;
  throw new UserError(problem, "Install a current Node from https://nodejs.org, then run the command again.");
}
