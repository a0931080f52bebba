import { asObject, asText } from "../../src/core/json.ts";
import { readJson } from "../../src/files/text.ts";
import type { Variables } from "../api.ts";
import { profileFile } from "./paths.ts";

const users = new WeakMap<Variables, string | undefined>();

/**
 * The email address that Claude Code is signed in with, read once for each environment. With an API key there is none.
 */
export function findSignedInUser(variables: Variables): string | undefined {
  if (!users.has(variables)) users.set(variables, readUser(variables));
  return users.get(variables);
}

function readUser(variables: Variables): string | undefined {
  try {
    const profile = readJson(profileFile(variables));
    return asText(asObject(asObject(profile).oauthAccount).emailAddress);
  } catch {
    return undefined;
  }
}
