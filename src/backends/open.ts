import type { Destination } from "../config/destination.ts";
import type { Backend } from "./backend.ts";
import { createOtlpBackend } from "./otlp/index.ts";
import { createPhoenixBackend } from "./phoenix/index.ts";

const FACTORIES: Record<Destination["protocol"], (destination: Destination, signal?: AbortSignal) => Backend> = {
  phoenix: createPhoenixBackend,
  otlp: createOtlpBackend,
};

/**
 * The back end for a destination. Opening one is cheap: the HTTP client is loaded by the first request.
 * `signal` cancels its requests.
 */
export function openBackend(destination: Destination, signal?: AbortSignal): Backend {
  return FACTORIES[destination.protocol](destination, signal);
}
