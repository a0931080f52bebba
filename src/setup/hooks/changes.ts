import { createHash } from "node:crypto";
import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import { asObject } from "../../core/json.ts";
import { type Change, writeOutside } from "../change.ts";
import type { Layout } from "../layout.ts";
import type { EditedFile, InstallRecord } from "../record.ts";
import type { InstallContext } from "../site.ts";
import { encodeLike, readUserFile, type UserFile } from "../user-file.ts";
import { linkTarget, writeAtomically } from "../write.ts";
import { hookCommand } from "./command.ts";
import { withHooks, withoutHooks } from "./edit.ts";
import { type Agent, findHandlers, readHooksFile } from "./handlers.ts";
import { isBare, syntaxProblem, valueAt } from "./jsonc.ts";

/** The agent, the start of the content's digest, and the file's own name. */
export const BACKUP_NAME = /^\w+-[\da-f]{8}-.*\.json$/;

/** The command for each event that this version of the agent knows. */
export function commandsFor(layout: Layout, { adapter }: Agent, version: string | undefined): Map<string, string> {
  return new Map(adapter.setup.events(version).map((each) => [each.event, hookCommand(layout, adapter.id, each)]));
}

export function planRegistration(
  { layout, record }: InstallContext,
  agent: Agent,
  version: string | undefined,
): Change[] {
  const { id, label, setup } = agent.adapter;
  const file = readHooksFile(setup.hooksFile(agent.variables));
  const commands = commandsFor(layout, agent, version);
  const text = withHooks(file, agent, commands);
  if (text === file.text) return [];
  const earlier = record?.hookFiles[file.path];
  const untouched = isAsWritten(file, earlier);
  const backup = untouched ? undefined : backupPath(layout, id, file);
  const apply = (next: InstallRecord) => {
    const bytes = encodeLike(file, text);
    saveBackup(file, backup);
    writeOutside(next, file.path, bytes);
    next.hookFiles[file.path] = {
      agent: id,
      backup: untouched ? earlier?.backup : backup && basename(backup),
      written: digest(bytes),
      created: file.bytes === undefined || (earlier?.created ?? false),
    };
  };
  return [
    {
      title: `Register ${commands.size} hooks for ${label}`,
      path: file.path,
      details: describe(agent, file.text, text),
      backup,
      apply,
    },
  ];
}

export function planRemoval({ layout, record }: InstallContext, agent: Agent, file: UserFile): Change[] {
  const edited = record?.hookFiles[file.path];
  const stripped = withoutHooks(file.text, agent, { legacy: false });
  if (stripped === file.text) return [];
  const original = isAsWritten(file, edited) ? originalText(layout, agent, edited) : undefined;
  const text = original ?? stripped;
  const created = edited?.created ?? agent.adapter.setup.requiredFields !== undefined;
  const backup = isAsWritten(file, edited) ? undefined : backupPath(layout, agent.adapter.id, file);
  const apply = (next: InstallRecord) => {
    saveBackup(file, backup);
    if (created && holdsNothing(text, agent) && !linkTarget(file.path)) rmSync(file.path);
    else writeAtomically(file.path, encodeLike(file, text));
    delete next.hookFiles[file.path];
  };
  const title = `Remove the hooks for ${agent.adapter.label}`;
  return [{ title, path: file.path, details: describe(agent, file.text, text), backup, apply }];
}

/** The older version's entries, which the install took over, do not come back. */
function originalText(layout: Layout, agent: Agent, edited: EditedFile | undefined): string | undefined {
  const backup = edited?.backup ? readUserFile(join(layout.backups, edited.backup)) : undefined;
  return backup?.bytes ? withoutHooks(backup.text, agent, { legacy: true }) : undefined;
}

function holdsNothing(text: string, { adapter }: Agent): boolean {
  const ours = { ...adapter.setup.requiredFields, hooks: {} };
  const onlyOurKeys = Object.keys(asObject(valueAt(text, []))).every((name) => name in ours);
  const hasComment = syntaxProblem(text, { disallowComments: true }) !== undefined;
  return onlyOurKeys && !hasComment && (valueAt(text, ["hooks"]) === undefined || isBare(text, ["hooks"]));
}

function describe(agent: Agent, before: string, after: string): string[] {
  const list = (text: string) =>
    findHandlers(text, agent).map(({ event, command, legacy }) => {
      // A command written by hand may set a key in front of the program.
      return `${event}: ${legacy ? "the older shell version's hook" : command.replace(/^(\w+=\S* +)+/, "… ")}`;
    });
  const [old, fresh] = [list(before), list(after)];
  return [
    ...old.filter((line, index) => !fresh.includes(line) || old.indexOf(line) < index).map((line) => `- ${line}`),
    ...fresh.filter((line) => !old.includes(line)).map((line) => `+ ${line}`),
  ];
}

function backupPath(layout: Layout, agent: string, { path, bytes }: UserFile): string | undefined {
  return bytes && join(layout.backups, `${agent}-${digest(bytes).slice(0, 8)}-${basename(path)}`);
}

function saveBackup({ bytes }: UserFile, path: string | undefined): void {
  if (bytes && path) writeAtomically(path, bytes);
}

function isAsWritten({ bytes }: UserFile, edited: EditedFile | undefined): boolean {
  return bytes !== undefined && digest(bytes) === edited?.written;
}

function digest(bytes: Buffer): string {
  return createHash("sha256").update(bytes).digest("hex");
}
