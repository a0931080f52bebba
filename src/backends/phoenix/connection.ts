import { createClient, HttpError, type PhoenixClient } from "@arizeai/phoenix-client";
import type { Destination } from "../../config/destination.ts";
import { replyFailure, VERSION_HEADER } from "../http/failure.ts";
import { createFetch } from "../http/transport.ts";

/** One client, with what its calls need to report a failure. */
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
    // Its own way to ask would go round our `fetch`.
    const getServerVersion = async () => parseVersion(await this.version());
    this.client = { ...client, getServerVersion };
  }

  /** The reply to a call made with `parseAs: "stream"`. An error status throws unless the caller `expects` it. */
  async reply(call: Promise<{ response: Response }>, ...expects: number[]): Promise<Response> {
    try {
      return (await call).response;
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      if (expects.includes(error.status)) return error.response;
      throw replyFailure(error.response, this.destination);
    }
  }

  /** Like `reply`, but undefined where Phoenix itself, and not something in front of it, says 404. */
  async replyIfFound(call: Promise<{ response: Response }>): Promise<Response | undefined> {
    const response = await this.reply(call, 404);
    if (response.ok) return response;
    if (response.headers.has(VERSION_HEADER)) return undefined;
    throw replyFailure(response, this.destination);
  }

  /** Empty if the server does not say. This needs the key, so it tests that too. */
  async version(): Promise<string> {
    const call = this.client.GET("/v1/projects", { params: { query: { limit: 1 } }, parseAs: "stream" });
    return /^\d+\.\d+\.\d+/.exec((await this.reply(call)).headers.get(VERSION_HEADER) ?? "")?.[0] ?? "";
  }
}

function parseVersion(text: string): [number, number, number] {
  const [major = 0, minor = 0, patch = 0] = text.split(".").map(Number);
  return [major, minor, patch];
}
