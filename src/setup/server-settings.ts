import type { Variables } from "../../adapters/api.ts";
import { normalizeUrl, URL_NAMES } from "../config/destination.ts";
import type { Values } from "../config/env-file.ts";
import { expandPath } from "../config/paths.ts";

/** Settings that belong to one server and must not follow the user to another. */
const CREDENTIAL_NAMES = ["PHOENIX_API_KEY", "PHOENIX_CLIENT_HEADERS", "TRACES_PROTOCOL"];
export const SERVER_NAMES = [...URL_NAMES, ...CREDENTIAL_NAMES];

/** A URL or `none`. Anything else counts as unset, so that an install can mend it. */
export function serverIn(values: Variables): string | undefined {
  return URL_NAMES.map((name) => parseServer(values[name] ?? "")).find(Boolean);
}

export function parseServer(text: string): string | undefined {
  return text.trim().toLowerCase() === "none" ? "none" : normalizeUrl(text.trim());
}

/** The key, headers and authority in the installer's environment, unless that names another server for them. */
export function credentialsInShell(server: string, env: NodeJS.ProcessEnv = process.env): Values {
  const named = serverIn(env);
  if (named !== undefined && named !== "none" && named !== server) return {};
  const given = CREDENTIAL_NAMES.flatMap((name) => (env[name]?.trim() ? [[name, env[name].trim()]] : []));
  return {
    ...Object.fromEntries(given),
    ...(env.TRACES_CA_FILE && { TRACES_CA_FILE: expandPath(env.TRACES_CA_FILE) }),
  };
}

export function withoutLogin(url: string): string {
  return url.replace(/\/\/[^/]*@/, "//");
}
