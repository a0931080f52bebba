import { applyRepository, listIgnoredNames, repositoryLayers } from "../../config/repository.ts";
import { loadSettings, type Settings } from "../../config/settings.ts";
import { UserError } from "../../core/errors.ts";
import { toProblem } from "../problem.ts";
import { type Finding, failed, orPassed, warned } from "./finding.ts";

const CHECK = "Settings";

/** The settings as a flush started by a hook sees them, or the error that loading them gives. */
export function loadHookSettings(): Settings | UserError {
  return tryLoadSettings(true);
}

export function checkSettings(hooks: Settings | UserError): Finding[] {
  if (hooks instanceof UserError) return [failed(CHECK, toProblem(hooks))];
  const shell = tryLoadSettings(false);
  if (shell instanceof UserError) return [failed(CHECK, toProblem(shell))];
  const { config } = hooks.paths;
  const findings = shell.warnings.map((problem) => warned(CHECK, { problem, fix: "Correct or unset it." }));
  const repository = checkRepository(hooks);
  findings.push(...repository.findings);
  const disabledIn = hooks.policy.off ? config : shell.offInShell ? "this shell" : repository.disabledIn;
  if (disabledIn)
    findings.push(
      failed(CHECK, { problem: `Tracing is switched off in ${disabledIn}.`, fix: "Remove TRACES_ENABLED there." }),
    );
  if (describeDestination(shell) !== describeDestination(hooks)) {
    const problem = `Hooks send to ${describeDestination(hooks)}, but commands in this shell use ${describeDestination(shell)}.`;
    findings.push(warned(CHECK, { problem, fix: "Unset the PHOENIX_* variables here, or run `cai install` to move." }));
  }
  return orPassed(findings, CHECK, `${config}, project ${hooks.policy.project}`);
}

/** What is wrong with the working folder's `.cai.env` files, and which of them, if any, switches tracing off. */
function checkRepository({ policy }: Settings): { findings: Finding[]; disabledIn?: string } {
  try {
    const layers = repositoryLayers(process.cwd());
    const fix = "A repository can only hide more, add tags and name its project. Correct or remove the line.";
    return {
      findings: layers.flatMap((layer) =>
        listIgnoredNames(layer).map((name) =>
          warned(CHECK, { problem: `${name} in ${layer.origin} is ignored.`, fix }),
        ),
      ),
      disabledIn: layers.filter((layer) => applyRepository(policy, layer).off)[0]?.origin,
    };
  } catch (error) {
    if (error instanceof UserError) return { findings: [failed(CHECK, toProblem(error))] };
    throw error;
  }
}

function describeDestination({ destination, policy }: Settings): string {
  return `${destination?.url ?? "no server"} (project ${policy.project})`;
}

function tryLoadSettings(background: boolean): Settings | UserError {
  try {
    return loadSettings({ background });
  } catch (error) {
    if (error instanceof UserError) return error;
    throw error;
  }
}
