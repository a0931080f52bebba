import * as z from "zod/mini";
import { codeOf, UserError } from "../core/errors.ts";
import { asObject } from "../core/json.ts";
import { readJson } from "../files/text.ts";
import type { Layout } from "./layout.ts";
import { writeAtomically } from "./write.ts";

const RECORD_VERSION = 1;

const editedFile = z.object({
  agent: z.string(),
  /** The name of its copy from just before our edit. Absent if there was no file. */
  backup: z.optional(z.string()),
  /** The digest of what we wrote. While the file still has it, the backup is all that is the user's. */
  written: z.string(),
  created: z.boolean(),
});

const schema = z.object({
  version: z.literal(RECORD_VERSION),
  /** The agents that the user chose, and those that were found and not chosen. */
  agents: z.array(z.string()),
  declined: z.array(z.string()),
  skill: z.boolean(),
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

/** Undefined if there is none or it is damaged: entries are recognised by their command, so it can be done without. */
export function readRecord({ record }: Layout): InstallRecord | undefined {
  const json = readIfAllowed(record);
  const { version } = asObject(json);
  if (typeof version === "number" && version > RECORD_VERSION) {
    throw new UserError(`${record} was written by a newer cai. Upgrade cai to change this installation.`);
  }
  return schema.safeParse(json).data;
}

export function emptyRecord(): InstallRecord {
  return { version: RECORD_VERSION, agents: [], declined: [], skill: true, hookFiles: {}, skillFiles: {}, folders: [] };
}

export function saveRecord(layout: Layout, record: InstallRecord): void {
  writeAtomically(layout.record, `${JSON.stringify(record, null, 2)}\n`);
}

/** A closed `CAI_HOME` must not stop doctor, which is there to say so. */
function readIfAllowed(path: string): unknown {
  try {
    return readJson(path);
  } catch (error) {
    if (codeOf(error) === "EACCES") return undefined;
    throw error;
  }
}
