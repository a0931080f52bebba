import { applyRepository, repositoryLayers } from "../../config/repository.ts";
import { loadSettings, type Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import { splitAdvice } from "../advice.ts";
import { type Finding, failed, orPassed, warned } from "./finding.ts";

const CHECK = "Settings";

/** The settings as a hook's flush sees them, or what is wrong with them. */
export function hookSettings(): Settings | UserError {
  return settingsOrError(true);
}

export function checkSettings(hooks: Settings | UserError): Finding[] {
  if (hooks instanceof UserError) return [failed(CHECK, splitAdvice(hooks.message))];
  const shell = settingsOrError(false);
  if (shell instanceof UserError) return [failed(CHECK, splitAdvice(shell.message))];
  const { config } = hooks.paths;
  const findings = shell.warnings.map((problem) => warned(CHECK, { problem, fix: "Unset it, or give it a URL." }));
  const offIn = hooks.policy.off ? config : shell.offInShell ? "this shell" : repositorySwitch(hooks);
  if (offIn)
    findings.push(
      failed(CHECK, { problem: `Tracing is switched off in ${offIn}.`, fix: "Remove TRACES_ENABLED there." }),
    );
  if (whereTo(shell) !== whereTo(hooks)) {
    const problem = `Hooks send to ${whereTo(hooks)}, but commands in this shell use ${whereTo(shell)}.`;
    findings.push(warned(CHECK, { problem, fix: "Unset the PHOENIX_* variables here, or run `cai install` to move." }));
  }
  return orPassed(findings, CHECK, `${config}, project ${hooks.policy.project}`);
}

/** The file that switches tracing off for the working folder. */
function repositorySwitch({ policy }: Settings): string | undefined {
  return repositoryLayers(process.cwd()).find((layer) => applyRepository(policy, layer).off)?.origin;
}

function whereTo({ destination, policy }: Settings): string {
  return `${destination?.url ?? "no server"} (project ${policy.project})`;
}

function settingsOrError(background: boolean): Settings | UserError {
  try {
    return loadSettings({ background });
  } catch (error) {
    if (error instanceof UserError) return error;
    throw error;
  }
}
