import { readFileSync } from "node:fs";
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { createRequire } from "node:module";
import { type Destination, isLoopback } from "../../config/destination.ts";
import { codeOf, messageOf } from "../../core/errors.ts";
import { decodeText } from "../../files/text.ts";
import { DestinationFailure, networkFailure, unexpectedResponse } from "./failure.ts";

// Importing `node:http`, `node:https` or `node:tls` would also load everything that they export lazily, which costs
// tens of milliseconds. Node 21 to 22.2 lack `getBuiltinModule`.
const builtin: typeof process.getBuiltinModule = process.getBuiltinModule ?? createRequire(import.meta.url);

const IDLE_TIMEOUT_MS = 20_000;
/**
 * A request may take this many idle timeouts in all, so a server that sends a byte now and then cannot keep it open.
 */
const TOTAL_TIMEOUT_FACTOR = 10;

interface RawRequest {
  url: string;
  method: string;
  headers: Record<string, string>;
  body?: Buffer;
  signal: AbortSignal;
}

interface RawResponse {
  statusCode?: number;
  headers: IncomingHttpHeaders;
  body: AsyncIterable<Buffer>;
}

type Transport = (request: RawRequest) => Promise<RawResponse>;

/**
 * A `fetch` with time-outs, a proxy and a private CA. It follows no redirect, so headers go to the destination only.
 */
export function createFetch(destination: Destination): (request: Request) => Promise<Response> {
  const idleTimeoutMs = destination.timeoutMs ?? IDLE_TIMEOUT_MS;
  // A company's proxy cannot reach a Phoenix on this machine.
  const proxy = destination.url.startsWith("http:") && isLoopback(destination.url) ? undefined : destination.proxy;
  let send: Transport | undefined;
  return async (request) => {
    const { url, method } = request;
    const body = request.body ? Buffer.from(await request.arrayBuffer()) : undefined;
    const headers = { "user-agent": "coding-agent-insights", ...Object.fromEntries(request.headers) };
    const { signal, clear } = withTimeout(request.signal, idleTimeoutMs * TOTAL_TIMEOUT_FACTOR);
    try {
      send ??= proxy
        ? await createProxyTransport(destination, proxy, idleTimeoutMs)
        : createDirectTransport(destination, idleTimeoutMs);
      const response = await toResponse(await send({ url, method, headers, body, signal }));
      if (response.ok && response.headers.get("content-type")?.includes("text/html")) {
        throw unexpectedResponse(destination, "a web page", response.status);
      }
      return response;
    } catch (error) {
      if (error instanceof DestinationFailure) throw error;
      throw networkFailure(signal.aborted ? signal.reason : error, destination, proxy !== undefined);
    } finally {
      clear();
    }
  };
}

function createDirectTransport(destination: Destination, idleTimeoutMs: number): Transport {
  const { Agent, request } = destination.url.startsWith("https:") ? builtin("node:https") : builtin("node:http");
  const agent = new Agent({ keepAlive: true, ca: loadAuthorities(destination) });
  const send: Transport = ({ url, body, ...options }) =>
    new Promise((resolve, reject) => {
      let incoming: IncomingMessage | undefined;
      const outgoing = request(url, { ...options, agent, timeout: idleTimeoutMs }, (response) => {
        incoming = response;
        resolve({ statusCode: response.statusCode, headers: response.headers, body: response });
      });
      outgoing.on("timeout", () => (incoming ?? outgoing).destroy(timeoutError(idleTimeoutMs)));
      outgoing.on("error", (error) => {
        // The server may close an idle connection just as it is used again.
        const wasStale = !incoming && outgoing.reusedSocket && codeOf(error) === "ECONNRESET";
        if (wasStale) resolve(send({ url, body, ...options }));
        else reject(error);
      });
      outgoing.end(body);
    });
  return send;
}

async function createProxyTransport(
  destination: Destination,
  proxy: string,
  idleTimeoutMs: number,
): Promise<Transport> {
  const undici = await import("./undici.ts");
  const address = proxy.includes("://") ? proxy : `http://${proxy}`;
  const connect = { ca: loadAuthorities(destination), timeout: idleTimeoutMs };
  const dispatcher = new undici.EnvHttpProxyAgent({
    httpProxy: address,
    httpsProxy: address,
    noProxy: destination.noProxy ?? "",
    // Many proxies allow a tunnel only to port 443.
    proxyTunnel: false,
    connect,
    requestTls: connect,
    proxyTls: connect,
  });
  return ({ url, ...options }) =>
    undici.request(url, { ...options, dispatcher, headersTimeout: idleTimeoutMs, bodyTimeout: idleTimeoutMs });
}

/** The `ca` option replaces Node's built-in certificate authorities, so the list includes them. */
function loadAuthorities({ caFile, url }: Destination): string[] | undefined {
  if (!caFile || !url.startsWith("https:")) return undefined;
  try {
    return [...builtin("node:tls").rootCertificates, ...parseCertificates(readFileSync(caFile))];
  } catch (error) {
    throw new DestinationFailure(
      "unreachable",
      `Cannot use ${caFile} (${messageOf(error)}).`,
      "Correct TRACES_CA_FILE.",
    );
  }
}

/** PEM in any encoding, or the single DER certificate that Windows exports. */
function parseCertificates(bytes: Buffer): string[] {
  const { X509Certificate } = builtin("node:crypto");
  const blocks = decodeText(bytes).match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  try {
    return (blocks ?? [bytes]).map((block) => new X509Certificate(block).toString());
  } catch {
    throw new Error("it does not hold certificates in PEM or DER form");
  }
}

async function toResponse({ statusCode, headers, body }: RawResponse): Promise<Response> {
  const chunks: Buffer[] = [];
  for await (const chunk of body) chunks.push(chunk);
  const pairs = Object.entries(headers).map(([name, value]): [string, string] => [name, String(value)]);
  return new Response(chunks.length > 0 ? Buffer.concat(chunks) : null, { status: statusCode, headers: pairs });
}

function withTimeout(outer: AbortSignal, limitMs: number): { signal: AbortSignal; clear(): void } {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(timeoutError(limitMs)), limitMs);
  return { signal: AbortSignal.any([outer, controller.signal]), clear: () => clearTimeout(timer) };
}

function timeoutError(limitMs: number): Error {
  return new Error(`no answer in ${limitMs / 1000} s`);
}
