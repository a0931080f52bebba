import { type Destination, isLoopback } from "../../config/destination.ts";
import { codeOf, messageOf, UserError } from "../../core/errors.ts";

export const VERSION_HEADER = "x-phoenix-server-version";

const UNTRUSTED_CERTIFICATE = /SELF_SIGNED|UNABLE_TO_(GET|VERIFY)|CERT_UNTRUSTED/;

export type FailureKind = "unreachable" | "bad-key" | "not-phoenix";

/** A call to the destination that failed. The message quotes no response, since one can echo a key or a span. */
export class DestinationFailure extends UserError {
  constructor(
    readonly kind: FailureKind,
    problem: string,
    override readonly hint: string,
    /** The HTTP status. Absent if no response came. */
    readonly status?: number,
    readonly retryAfterMs?: number,
  ) {
    super(problem, hint);
  }
}

/** Explains an error status. */
export function httpFailure({ status, headers }: Response, destination: Destination): DestinationFailure {
  const { url } = destination;
  const fail = (kind: FailureKind, problem: string, hint: string) =>
    new DestinationFailure(kind, `${url} ${problem}`, hint, status, parseRetryAfter(headers.get("retry-after")));
  const location = headers.get("location");
  if (status < 400 && location && URL.canParse(location, url)) {
    const { origin, pathname } = new URL(location, url);
    return fail(
      "not-phoenix",
      `redirects to ${origin}${pathname} (HTTP ${status}). Redirects are not followed, to keep the key safe.`,
      "Set PHOENIX_HOST to the final address.",
    );
  }
  if (status === 401 && !destination.headers.authorization) {
    return fail("bad-key", "needs a key (HTTP 401).", "Set PHOENIX_API_KEY beside PHOENIX_HOST.");
  }
  if (status === 401) return fail("bad-key", "refused the key (HTTP 401).", "Check PHOENIX_API_KEY.");
  if (status === 403) {
    return fail(
      "bad-key",
      "forbade the request (HTTP 403).",
      "Check that PHOENIX_API_KEY may write, and any firewall.",
    );
  }
  if (status === 407) {
    return fail("unreachable", "is behind a proxy that wants a login (HTTP 407).", "Put it in the proxy's URL.");
  }
  if (status === 413)
    return fail("unreachable", "refused a request as too large (HTTP 413).", "Raise its proxy's limit.");
  if (status === 429 || status === 503) return fail("unreachable", `is busy (HTTP ${status}).`, "Try again later.");
  if (status === 507) return fail("unreachable", "is out of storage (HTTP 507).", "Free some space in Phoenix.");
  // Phoenix answers 405 to a write below a wrong base path.
  if (status >= 500 || (headers.has(VERSION_HEADER) && status !== 405)) {
    return fail("unreachable", `answered HTTP ${status}.`, "Look in the server's log for the cause.");
  }
  return unexpectedResponse(destination, `HTTP ${status}`, status);
}

/** Something answered, but not the kind of server that the settings name. */
export function unexpectedResponse(
  { url, protocol }: Destination,
  received: string,
  status?: number,
): DestinationFailure {
  const expected = protocol === "otlp" ? "an OTLP endpoint" : "Phoenix";
  return new DestinationFailure(
    "not-phoenix",
    `${url} did not answer as ${expected} does (${received}).`,
    "Check PHOENIX_HOST, with any path, and whether a proxy or a sign-in page is in the way.",
    status,
  );
}

/** Explains a request that got no response. */
export function networkFailure(error: unknown, { url }: Destination, proxied: boolean): DestinationFailure {
  const code = codeOf(error) ?? "";
  const cause = code === "ECONNREFUSED" ? "connection refused" : messageOf(error).split("\n")[0] || code;
  const route = proxied ? " through the proxy" : "";
  return new DestinationFailure(
    "unreachable",
    `Cannot reach ${url}${route} (${cause}).`,
    chooseNetworkHint(code, url, proxied),
  );
}

function chooseNetworkHint(code: string, url: string, proxied: boolean): string {
  if (UNTRUSTED_CERTIFICATE.test(code)) return "If it uses a private CA, name the CA's PEM file in TRACES_CA_FILE.";
  if (proxied) return "Check HTTPS_PROXY or HTTP_PROXY, or list the host in NO_PROXY.";
  if (code === "ECONNREFUSED" && isLoopback(url)) return "Start Phoenix with `cai phoenix start`, or set PHOENIX_HOST.";
  return "Check that the server runs and that PHOENIX_HOST is right.";
}

function parseRetryAfter(text: string | null): number | undefined {
  if (!text) return undefined;
  const wait = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return wait > 0 ? wait : undefined;
}
