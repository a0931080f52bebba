import { join } from "node:path";
import { asObject, asText } from "../../src/core/json.ts";
import { readJson } from "../../src/files/text.ts";
import type { Variables } from "../api.ts";

const users = new WeakMap<Variables, string | undefined>();

export function configFolder(variables: Variables): string {
  return variables.CLAUDE_CONFIG_DIR || join(variables.HOME ?? "", ".claude");
}

/** The address that Claude Code is signed in with. With an API key there is none. */
export function userOf(variables: Variables): string | undefined {
  if (!users.has(variables)) users.set(variables, readUser(variables));
  return users.get(variables);
}

function readUser(variables: Variables): string | undefined {
  try {
    const profile = readJson(join(variables.CLAUDE_CONFIG_DIR || (variables.HOME ?? ""), ".claude.json"));
    return asText(asObject(asObject(profile).oauthAccount).emailAddress);
  } catch {
    return undefined;
  }
}
