import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { type Destination, isLoopback } from "../config/destination.ts";
import type { Paths } from "../config/paths.ts";
import { UserError } from "../core/errors.ts";
import { asObject } from "../core/json.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { readJson } from "../files/text.ts";

const STATE_VERSION = 1;

const PythonServer = z.object({
  runner: z.literal("python"),
  python: z.string(),
  pid: z.int().check(z.gt(1)),
  /** A random string in the server's command line. Process ids are reused, so the id alone does not identify it. */
  token: z.string().check(z.minLength(16)),
});

const LocalPhoenixState = z.object({
  port: z.int(),
  /** The user stopped it, so flushes must not restart it. */
  stopped: z.boolean(),
  startedAt: z.number(),
  server: z.union([z.object({ runner: z.literal("docker") }), PythonServer]),
});

export type PythonServer = z.infer<typeof PythonServer>;
export type LocalPhoenixState = z.infer<typeof LocalPhoenixState>;
export type Server = LocalPhoenixState["server"];

export function phoenixFiles({ phoenix }: Paths) {
  return { state: join(phoenix, "state.json"), data: join(phoenix, "data"), log: join(phoenix, "server.log") };
}

export function localUrl(port: number): string {
  return `http://localhost:${port}`;
}

/** The destination's port if it is plain HTTP on this machine, and so could be the local Phoenix. */
export function localPort(destination: Destination | undefined): number | undefined {
  if (!destination || !isLoopback(destination.url)) return undefined;
  const { protocol, pathname, port } = new URL(destination.url);
  return protocol === "http:" && pathname === "/" ? Number(port || 80) : undefined;
}

/** Undefined if no local Phoenix was ever started, or its record is unreadable. */
export function readState(paths: Paths): LocalPhoenixState | undefined {
  const file = phoenixFiles(paths).state;
  const json = asObject(readJson(file));
  if (Number(json.version) > STATE_VERSION) throw new UserError(`${file} was written by a newer cai.`, "Upgrade cai.");
  return LocalPhoenixState.safeParse(json).data;
}

export function writeState(paths: Paths, state: LocalPhoenixState): void {
  const file = phoenixFiles(paths).state;
  makePrivateFolder(paths.phoenix);
  writeFileSync(`${file}.new`, JSON.stringify({ version: STATE_VERSION, ...state }), { mode: 0o600, flush: true });
  renameSync(`${file}.new`, file);
}
