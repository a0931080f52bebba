import { join } from "node:path";
import { asArray, asObject, type JsonObject } from "../../src/core/json.ts";
import type { Problem, Setup, Variables } from "../api.ts";
import { homeFolder } from "../shared/home.ts";
import type { HooksFormat } from "../shared/hooks-file/format.ts";

const HOOK_NAME = "cai";

export const setup: Setup = {
  folder,
  executables: ["gemini"],
  skillsFolder: (variables) => join(folder(variables), "skills"),
  instructionFiles: ["GEMINI.md"],
  notice: "Gemini CLI runs hooks only in folders that you have trusted. `cai import` or `cai watch` covers the others.",
};

export const hooksFormat: HooksFormat = {
  file: hooksFile,
  // The model hooks are left out: they start a process for every streamed chunk.
  events: () => ["BeforeAgent", "AfterAgent", "SessionEnd"].map((event) => ({ event, flush: true })),
  entry: (command) => ({ hooks: [{ type: "command", name: HOOK_NAME, command }] }),
  findProblems,
};

function folder(variables: Variables): string {
  return join(variables.GEMINI_CLI_HOME || homeFolder(variables), ".gemini");
}

function hooksFile(variables: Variables): string {
  return join(folder(variables), "settings.json");
}

function findProblems(settings: JsonObject, variables: Variables): Problem[] {
  const { enabled, disabled } = asObject(settings.hooksConfig);
  const file = hooksFile(variables);
  const found: Problem[] = [];
  if (enabled === false) {
    found.push({ problem: `Hooks are switched off in ${file}.`, fix: "Set hooksConfig.enabled to true there." });
  }
  if (asArray(disabled).includes(HOOK_NAME)) {
    found.push({ problem: `cai's hooks are disabled in ${file}.`, fix: `Type /hooks enable ${HOOK_NAME} in gemini.` });
  }
  if (variables.GEMINI_CLI_TRUST_WORKSPACE === "false") {
    found.push({
      problem: "GEMINI_CLI_TRUST_WORKSPACE=false makes every folder untrusted, and no hook runs in one.",
      fix: "Unset it, or run `cai watch`.",
    });
  }
  return found;
}
