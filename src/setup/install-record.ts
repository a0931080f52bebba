import * as z from "zod/mini";
import { codeOf, UserError } from "../core/errors.ts";
import { asObject } from "../core/json.ts";
import { readJson } from "../files/text.ts";
import type { Layout } from "./layout.ts";
import { writeAtomically } from "./safe-write.ts";

const RECORD_VERSION = 1;

const editedFile = z.object({
  agent: z.string(),
  /** The file name of the backup made just before our edit. Absent if there was no file. */
  backup: z.optional(z.string()),
  /** The digest of what we wrote. If the file still matches it, an uninstall can simply restore the backup. */
  written: z.string(),
  created: z.boolean(),
});

const schema = z.object({
  version: z.literal(RECORD_VERSION),
  /** The agents that the user chose, and those that were found and not chosen. */
  agents: z.array(z.string()),
  declined: z.array(z.string()),
  skill: z.boolean(),
  /** Each integration's file, by path. Plugins are listed here too. */
  hookFiles: z.record(z.string(), editedFile),
  /** The agent of each skill file. */
  skillFiles: z.record(z.string(), z.string()),
  /** Folders that we made outside `CAI_HOME`. */
  folders: z.array(z.string()),
  link: z.optional(z.string()),
});

/** The installer's earlier answers, and what it takes to undo its work. */
export type InstallRecord = z.infer<typeof schema>;
export type EditedFile = z.infer<typeof editedFile>;

/** Undefined if it is missing or damaged. That is no error, since installed hooks are recognised by their command. */
export function readInstallRecord({ record }: Layout): InstallRecord | undefined {
  const json = readIfAllowed(record);
  const { version } = asObject(json);
  if (typeof version === "number" && version > RECORD_VERSION) {
    throw new UserError(`${record} was written by a newer cai.`, "Upgrade cai to change this installation.");
  }
  return schema.safeParse(json).data;
}

export function emptyRecord(): InstallRecord {
  return { version: RECORD_VERSION, agents: [], declined: [], skill: true, hookFiles: {}, skillFiles: {}, folders: [] };
}

export function saveInstallRecord(layout: Layout, record: InstallRecord): void {
  writeAtomically(layout.record, `${JSON.stringify(record, null, 2)}\n`);
}

/** An unreadable `CAI_HOME` must not stop `cai doctor`, whose job is to report it. */
function readIfAllowed(path: string): unknown {
  try {
    return readJson(path);
  } catch (error) {
    if (codeOf(error) === "EACCES") return undefined;
    throw error;
  }
}
