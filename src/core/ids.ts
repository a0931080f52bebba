import { hash } from "node:crypto";

export function traceId(agent: string, turnKey: string): string {
  return digest(`${agent}\0trace\0${turnKey}`, 32);
}

/** `kind` keeps keys of different event types apart. A turn's root has kind `turn`, a subagent `subagent`. */
export function spanId(agent: string, kind: string, key: string): string {
  return digest(`${agent}\0${kind}\0${key}`, 16);
}

/** A short fingerprint, for keys and saved state that must not hold the text itself. */
export function digest(data: string | Buffer, length = 16): string {
  return hash("sha256", data, "hex").slice(0, length);
}
