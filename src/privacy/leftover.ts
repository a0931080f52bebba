import type { Backend } from "../backends/backend.ts";
import { DestinationFailure } from "../backends/http/failure.ts";

/** A place where text that should be gone is, or may still be. It never quotes that text. */
export interface Leftover {
  /** A URL or a path. */
  place: string;
  problem: string;
  hint: string;
}

export const RUN_AGAIN = "Run this command again to finish.";

/** Runs a step that looks for copies at a server, and adds the server to what is left if it fails. */
export async function askServer(server: Backend, step: (server: Backend) => Promise<Leftover[]>): Promise<Leftover[]> {
  try {
    // An OTLP endpoint may be a Phoenix.
    return await step((await server.findFullBackend?.()) ?? server);
  } catch (error) {
    if (!(error instanceof DestinationFailure)) throw error;
    return [
      {
        place: server.url,
        problem: `Copies in sessions, annotations and datasets may be left. ${error.problem}`,
        hint: `${error.hint} ${RUN_AGAIN}`,
      },
    ];
  }
}
