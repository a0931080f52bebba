import type { Destination } from "../../config/destination.ts";
import type { ConnectionCheck } from "../backend.ts";
import type { Connection } from "./connection.ts";
import { DestinationFailure } from "./failure.ts";

const CHECK_TIMEOUT_MS = 5000;

/** Returns a function that creates the connection on its first call. The HTTP client is slow to load. */
export function connectOnDemand(destination: Destination, signal?: AbortSignal): () => Promise<Connection> {
  let connection: Promise<Connection> | undefined;
  return () => {
    connection ??= import("./connection.ts").then(({ Connection }) => new Connection(destination, signal));
    return connection;
  };
}

/** Runs a back end's check on a connection with a short timeout, and returns a failure as a value. */
export async function runCheck(
  destination: Destination,
  check: (connection: Connection) => Promise<ConnectionCheck>,
): Promise<ConnectionCheck> {
  const connect = connectOnDemand({ ...destination, timeoutMs: destination.timeoutMs ?? CHECK_TIMEOUT_MS });
  try {
    return await check(await connect());
  } catch (error) {
    if (!(error instanceof DestinationFailure)) throw error;
    const { kind, message, problem, hint } = error;
    return { kind, message, problem, hint };
  }
}
