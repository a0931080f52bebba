import { symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Env, Result, Sandbox } from "./sandbox.ts";
import { type Script, type ScriptedCall, scriptedModel } from "./scripted-model.ts";
import { toolPath } from "./tools.ts";

export type LogAgent = "codex" | "gemini" | "copilot";

export interface RealAgent {
  /** The folder that it works in. */
  project: string;
  run(prompt: string, args?: string[]): Promise<Result>;
}

interface Recipe {
  /** Writes the settings that point the agent at `url` and switch its own calls off. */
  configure(box: Sandbox, url: string): Env;
  args(prompt: string, extra: string[]): string[];
  shell(command: string): ScriptedCall;
  create(path: string, line: string): ScriptedCall;
}

export const RECIPES: Record<LogAgent, Recipe> = {
  codex: {
    configure(box, url) {
      const settings = [
        'model = "gpt-5.5"\nmodel_provider = "scripted"\napproval_policy = "never"',
        'sandbox_mode = "danger-full-access"\ncheck_for_update_on_startup = false\n[analytics]\nenabled = false',
        `[model_providers.scripted]\nname = "scripted"\nbase_url = "${url}/v1"`,
        'env_key = "SCRIPTED_KEY"\nwire_api = "responses"\n',
      ];
      box.write(".codex/config.toml", settings.join("\n"));
      return { SCRIPTED_KEY: "dummy" };
    },
    args: (prompt, extra) => ["exec", "--skip-git-repo-check", ...extra, prompt],
    shell: (cmd) => ({ name: "exec_command", input: { cmd } }),
    create: (path, line) => ({
      name: "apply_patch",
      input: `*** Begin Patch\n*** Add File: ${path}\n+${line}\n*** End Patch\n`,
    }),
  },
  gemini: {
    configure(box, url) {
      const settings = {
        security: { auth: { selectedType: "gemini-api-key" } },
        privacy: { usageStatisticsEnabled: false },
        telemetry: { enabled: false },
        general: { enableAutoUpdate: false, enableAutoUpdateNotification: false, maxAttempts: 1 },
      };
      box.write(".gemini/settings.json", JSON.stringify(settings));
      const direct = { GEMINI_CLI_TRUST_WORKSPACE: "true", GEMINI_CLI_NO_RELAUNCH: "true" };
      return { GEMINI_API_KEY: "dummy", GOOGLE_GEMINI_BASE_URL: url, ...direct };
    },
    args: (prompt, extra) => ["--yolo", "-m", "gemini-2.5-pro", ...extra, "-p", prompt],
    shell: (command) => ({ name: "run_shell_command", input: { command } }),
    create: (path, line) => ({ name: "write_file", input: { file_path: path, content: `${line}\n` } }),
  },
  copilot: {
    configure: (_box, url) => ({
      COPILOT_OFFLINE: "true",
      COPILOT_AUTO_UPDATE: "false",
      COPILOT_PROVIDER_BASE_URL: `${url}/v1`,
      COPILOT_PROVIDER_API_KEY: "dummy",
      COPILOT_MODEL: "gpt-4.1",
    }),
    args: (prompt, extra) => ["--allow-all-tools", "--disable-client-telemetry", ...extra, "-p", prompt],
    shell: (command) => ({ name: "bash", input: { command, description: "Run it" } }),
    create: (path, line) => ({ name: "create", input: { path, file_text: `${line}\n` } }),
  },
};

/** Sets up the pinned release of an agent in the sandbox, talking to a scripted model. */
export async function realAgent(box: Sandbox, agent: LogAgent, script: Script): Promise<RealAgent> {
  const recipe = RECIPES[agent];
  const env = recipe.configure(box, await scriptedModel(script));
  const project = dirname(box.write("project/README.md", "A project.\n"));
  const program = join(box.bin, agent);
  symlinkSync(toolPath(agent), program);
  return { project, run: (prompt, args = []) => box.run(program, recipe.args(prompt, args), { env, cwd: project }) };
}
