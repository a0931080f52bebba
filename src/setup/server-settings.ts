import type { Variables } from "../../adapters/api.ts";
import { normalizeUrl, URL_NAMES } from "../config/destination.ts";
import type { Values } from "../config/env-file.ts";
import { expandPath } from "../config/paths.ts";

/** Settings that belong to one server. They are cleared when the user chooses another. */
const CREDENTIAL_NAMES = ["PHOENIX_API_KEY", "PHOENIX_CLIENT_HEADERS", "TRACES_PROTOCOL"];
export const SERVER_NAMES = [...URL_NAMES, ...CREDENTIAL_NAMES];

/** The server that these values name: a URL or `none`. An invalid value counts as unset, so an install replaces it. */
export function readServer(values: Variables): string | undefined {
  return URL_NAMES.map((name) => parseServer(values[name] ?? "")).find(Boolean);
}

export function parseServer(text: string): string | undefined {
  return text.trim().toLowerCase() === "none" ? "none" : normalizeUrl(text.trim());
}

/** The API key, headers and CA file in the environment. Empty if the environment names a different server. */
export function readShellCredentials(server: string, env: NodeJS.ProcessEnv = process.env): Values {
  const named = readServer(env);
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
