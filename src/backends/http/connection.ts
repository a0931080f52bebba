import { createClient, HttpError, type PhoenixClient } from "@arizeai/phoenix-client";
import type { Destination } from "../../config/destination.ts";
import { httpFailure, VERSION_HEADER } from "./failure.ts";
import { createFetch } from "./transport.ts";

/**
 * Phoenix's typed HTTP client, set up for one destination. Its methods turn error statuses into `DestinationFailure`s.
 */
export class Connection {
  readonly client: PhoenixClient;

  constructor(
    readonly destination: Destination,
    signal?: AbortSignal,
  ) {
    const client = createClient({
      options: { baseUrl: destination.url, headers: destination.headers, fetch: createFetch(destination), signal },
      // By default it takes a key from the environment and from the nearest .env.phoenix, whatever the URL.
      getEnvironmentOptions: () => ({}),
    });
    // The client's own `getServerVersion` would bypass our `fetch`.
    const getServerVersion = async () => parseVersion(await this.fetchVersion());
    this.client = { ...client, getServerVersion };
  }

  /** The response to a call made with `parseAs: "stream"`. An error status throws unless the caller `expects` it. */
  async response(call: Promise<{ response: Response }>, ...expects: number[]): Promise<Response> {
    try {
      return (await call).response;
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      if (expects.includes(error.status)) return error.response;
      throw httpFailure(error.response, this.destination);
    }
  }

  /** Like `response`, but undefined for a 404 from Phoenix itself. A 404 from a proxy or another server throws. */
  async responseIfFound(call: Promise<{ response: Response }>): Promise<Response | undefined> {
    const response = await this.response(call, 404);
    if (response.ok) return response;
    if (response.headers.has(VERSION_HEADER)) return undefined;
    throw httpFailure(response, this.destination);
  }

  /** Phoenix's version, or empty if the server sends none. The request needs the key, so it tests that too. */
  async fetchVersion(): Promise<string> {
    const call = this.client.GET("/v1/projects", { params: { query: { limit: 1 } }, parseAs: "stream" });
    return /^\d+\.\d+\.\d+/.exec((await this.response(call)).headers.get(VERSION_HEADER) ?? "")?.[0] ?? "";
  }
}

function parseVersion(text: string): [number, number, number] {
  const [major = 0, minor = 0, patch = 0] = text.split(".").map(Number);
  return [major, minor, patch];
}
