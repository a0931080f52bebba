import type { PhoenixClient } from "@arizeai/phoenix-client";
import type { Destination } from "../../config/destination.ts";
import { DestinationFailure, type FailureKind } from "../http/failure.ts";
import { Connection } from "./connection.ts";
import { readTraces } from "./read-spans.ts";
import { postSpans } from "./send-spans.ts";

const OLDEST_VERSION = "13.15.0";
const CHECK_TIMEOUT_MS = 5000;

export type ConnectionCheck =
  /** An OTLP endpoint has no version, and a proxy can hide Phoenix's. */
  | { kind: "ok"; message: string; version?: string }
  | { kind: "too-old"; message: string; problem: string; hint: string; version: string }
  | { kind: FailureKind; message: string; problem: string; hint: string; version?: undefined };

/** The official client. Its calls throw `HttpError` for an error status. */
export function connect(destination: Destination): PhoenixClient {
  return new Connection(destination).client;
}

/** Tests the address, the key and the right to write, and stores nothing. */
export async function checkConnection(destination: Destination): Promise<ConnectionCheck> {
  const connection = new Connection({ ...destination, timeoutMs: destination.timeoutMs ?? CHECK_TIMEOUT_MS });
  try {
    return await (destination.protocol === "otlp" ? checkOtlp(connection) : checkPhoenix(connection));
  } catch (error) {
    if (error instanceof DestinationFailure)
      return { kind: error.kind, message: error.message, problem: error.problem, hint: error.hint };
    throw error;
  }
}

/** The spans of these traces that the project holds. Throws a `UserError` if Phoenix cannot be asked. */
export function heldSpanIds(destination: Destination, project: string, traceIds: string[]): Promise<Set<string>> {
  return readTraces(new Connection(destination), project, traceIds);
}

/** False if Phoenix had no such trace. Throws a `UserError` if it cannot be asked. */
export async function deleteTrace(destination: Destination, traceId: string): Promise<boolean> {
  const connection = new Connection(destination);
  const call = connection.client.DELETE("/v1/traces/{trace_identifier}", {
    params: { path: { trace_identifier: traceId } },
    parseAs: "stream",
  });
  return (await connection.replyIfFound(call)) !== undefined;
}

async function checkPhoenix(connection: Connection): Promise<ConnectionCheck> {
  const { url } = connection.destination;
  const version = await connection.version();
  if (version && isTooOld(version)) {
    const problem = `${url} runs Phoenix ${version}, and cai needs ${OLDEST_VERSION} or later.`;
    const hint = "Upgrade the server.";
    return { kind: "too-old", message: `${problem} ${hint}`, problem, hint, version };
  }
  await postSpans(connection, "default", []);
  return version
    ? { kind: "ok", message: `Phoenix ${version} at ${url}`, version }
    : { kind: "ok", message: `Phoenix at ${url}` };
}

async function checkOtlp(connection: Connection): Promise<ConnectionCheck> {
  const { exportSpans } = await import("../otlp/send-spans.ts");
  await exportSpans(connection, "default", []);
  return { kind: "ok", message: `OTLP endpoint at ${connection.destination.url}` };
}

function isTooOld(version: string): boolean {
  return version.localeCompare(OLDEST_VERSION, "en", { numeric: true }) < 0;
}
