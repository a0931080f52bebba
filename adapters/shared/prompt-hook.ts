import type { Variables } from "../api.ts";

const REASON =
  "Started from Git Bash, Cursor's CLI gives bash a PowerShell command, and that hook would block every prompt. " +
  "If you never start it there, put TRACES_PROMPT_HOOKS=true in config.env and run `cai install`.";

/**
 * For a prompt hook that Cursor runs on Windows. Cursor wraps each command in PowerShell syntax of its own, so no form of
 * ours is safe in bash. Its CLI can be installed at any time, so the hook is left out unless the user asks for it.
 */
export function unlessWanted(event: string, variables: Variables): { event: string; reason: string } | undefined {
  return /^(true|1|yes|on)$/i.test(variables.TRACES_PROMPT_HOOKS ?? "") ? undefined : { event, reason: REASON };
}
