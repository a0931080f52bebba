import { UserError } from "../core/errors.ts";
import { isObject, parseJson } from "../core/json.ts";
import { type Layer, SettingsReader } from "./layer.ts";
import { expandPath } from "./paths.ts";

export const DEFAULT_URL = "http://localhost:6006";
export const URL_NAMES = ["PHOENIX_HOST", "PHOENIX_ENDPOINT", "PHOENIX_COLLECTOR_ENDPOINT"];
/** The Phoenix server reads PHOENIX_HOST too, as the address to bind. */
const BIND_ADDRESS = /^([\d.]+|localhost|\[?[\da-f]*:[\da-f]*:[\da-f:]*\]?)$/i;

export interface Destination {
  protocol: "phoenix" | "otlp";
  /** With no trailing slash, no `/v1/traces` and no credentials, so it is safe to show. */
  url: string;
  /** Lower-case names. They include the key, so they are never shown. */
  headers: Record<string, string>;
  /** A PEM file of further certificate authorities to trust. */
  caFile?: string;
  timeoutMs?: number;
  proxy?: string;
  noProxy?: string;
}

/**
 * The destination of the first layer that names one, or undefined for `none`. `network` has the proxy, CA and timeout.
 */
export function resolveDestination(
  layers: Layer[],
  network: SettingsReader,
  warn: (message: string) => void,
): Destination | undefined {
  const named = layers.map((layer) => ({ layer, url: readUrl(layer, warn) }));
  const chosen = named.find(({ url }) => url !== undefined)?.url ?? DEFAULT_URL;
  if (chosen === "none") return undefined;

  // An API key is sent only to the server named in the same place: both in `config.env`, or both in the environment.
  // A place that names no server counts as naming the default one.
  const sameServer = new SettingsReader(
    named.filter(({ url }) => (url ?? DEFAULT_URL) === chosen).map(({ layer }) => layer),
  );
  const key = sameServer.parsed(["PHOENIX_API_KEY"], "printable ASCII", (value) =>
    isHeaderValue(value) ? value : undefined,
  );
  const url = new URL(chosen);
  const login = url.username && `${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`;
  const proxyName = `${url.protocol.slice(0, -1)}_proxy`;
  const timeout = network.count("TRACES_TIMEOUT");
  return {
    protocol: sameServer.parsed(["TRACES_PROTOCOL"], "phoenix or otlp", parseProtocol) ?? readFallbackProtocol(named),
    url: `${url.origin}${url.pathname}`.replace(/\/$/, ""),
    headers: {
      ...(login && { authorization: `Basic ${Buffer.from(login).toString("base64")}` }),
      ...(key && { authorization: `Bearer ${key}` }),
      ...sameServer.parsed(["PHOENIX_CLIENT_HEADERS"], "a JSON object or name=value pairs", parseHeaders),
    },
    caFile: network.parsed(["TRACES_CA_FILE"], "a path", expandPath),
    timeoutMs: timeout ? timeout * 1000 : undefined,
    proxy: network.text(proxyName, proxyName.toUpperCase()),
    noProxy: network.text("no_proxy", "NO_PROXY"),
  };
}

/**
 * The layers to take the destination from, in order. People export `PHOENIX_ENDPOINT` and `PHOENIX_COLLECTOR_ENDPOINT`
 * for their own apps, so those never beat a destination in the file. `PHOENIX_HOST` does, in a command that is typed.
 */
export function chooseDestinationLayers(file: Layer, shell: Layer, background: boolean): Layer[] {
  const saved = readUrl(file, () => {});
  const inOrder = background ? [file, shell] : [shell, file];
  if (saved === undefined) return inOrder;
  const [host, ...others] = URL_NAMES.map((name) => shell.values[name]?.trim() || undefined);
  if (host !== undefined && !BIND_ADDRESS.test(host) && !background) return inOrder;
  const named = [host, ...others].find((text) => text !== undefined && !BIND_ADDRESS.test(text));
  if (named === undefined) return background ? [file] : inOrder;
  // The shell's key and headers are for the server that it names, so they are left out with it.
  return normalizeUrl(named) === saved ? inOrder : [file];
}

/** The server's base URL, or undefined if the text is not an http(s) URL. */
export function normalizeUrl(text: string): string | undefined {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) return undefined;
  return new URL(text).href.replace(/[?#].*$/, "").replace(/(\/v1\/traces)?\/*$/, "");
}

export function isLoopback(url: string): boolean {
  return /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1\])$/.test(new URL(url).hostname);
}

function readUrl({ origin, values }: Layer, warn: (message: string) => void): string | undefined {
  for (const name of URL_NAMES) {
    const text = values[name]?.trim();
    if (!text) continue;
    const url = text.toLowerCase() === "none" ? "none" : normalizeUrl(text);
    if (url) return url;
    const problem = `${name} in ${origin} is not a URL`;
    if (BIND_ADDRESS.test(text)) warn(`${problem} but a bind address; ignored.`);
    else throw new UserError(`${problem}.`, `Write it like ${DEFAULT_URL}, or set it to none.`);
  }
  return undefined;
}

/** A layer that names no server may still set the protocol for the server that another layer names. */
function readFallbackProtocol(named: { layer: Layer; url: string | undefined }[]): Destination["protocol"] {
  const layers = named.filter(({ url }) => url === undefined).map(({ layer }) => layer);
  return new SettingsReader(layers).parsed(["TRACES_PROTOCOL"], "phoenix or otlp", parseProtocol) ?? "phoenix";
}

function parseProtocol(text: string): Destination["protocol"] | undefined {
  return (["phoenix", "otlp"] as const).find((protocol) => protocol === text.toLowerCase());
}

/** Phoenix's npm client takes a JSON object here, and its Python client URL-encoded `name=value` pairs. */
function parseHeaders(text: string): Record<string, string> | undefined {
  const json = parseJson(text);
  const pairs = isObject(json) ? Object.entries(json) : text.split(",").filter(Boolean).map(parsePair);
  const headers = pairs.map(([name, value]) => [name.toLowerCase(), String(value)] as const);
  const valid = headers.every(([name, value]) => /^[\w!#$%&'*+.^`|~-]+$/.test(name) && isHeaderValue(value));
  return valid ? Object.fromEntries(headers) : undefined;
}

function parsePair(pair: string): [string, string] {
  const [, name = "", value = ""] = /^\s*([^=]*?)\s*=(.*)$/.exec(pair) ?? [];
  return [name, value.trim().replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))];
}

function isHeaderValue(text: string): boolean {
  return /^[ -~]*$/.test(text);
}
