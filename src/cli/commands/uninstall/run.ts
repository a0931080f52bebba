import { existsSync } from "node:fs";
import { adapterNamed } from "../../../../adapters/registry.ts";
import { UsageError, UserError } from "../../../core/errors.ts";
import { counted } from "../../../insights/format.ts";
import { stopLocalPhoenix } from "../../../local-phoenix/lifecycle.ts";
import { countRawEvents, deleteRawEvents, storeBufferedEvents } from "../../../setup/buffered-events.ts";
import { applyChanges, type Change } from "../../../setup/change.ts";
import { type InstallContext, listAgents, loadInstallContext } from "../../../setup/install-context.ts";
import { emptyRecord } from "../../../setup/install-record.ts";
import { planUnlink } from "../../../setup/launchers.ts";
import { planAgentRemoval, removeData, removeProgram } from "../../../setup/uninstall.ts";
import { print } from "../../output.ts";
import { canAsk, printAppliedChange, printMarked, printPlan, printWithHangingIndent } from "../../views/messages.ts";

const DELETE_RAW = "Store the buffered turns, and delete the unredacted hook events";

interface UninstallFlags {
  yes?: boolean;
  agent?: string[];
  purge?: boolean;
  dryRun?: boolean;
}

export async function runUninstall(flags: UninstallFlags): Promise<void> {
  if (flags.agent && flags.purge) throw new UsageError("--purge removes everything, so it cannot go with --agent.");
  const context = loadInstallContext();
  const { layout, record = emptyRecord() } = context;
  const agents = listAgents(context, flags.agent && [...new Set(flags.agent.map(adapterNamed))]);
  const plan = async () => [
    ...(await planAgentRemoval(context, agents)),
    ...(flags.agent ? [] : planUnlink(layout, record)),
  ];
  const programRemoval = flags.agent ? [] : describeProgramRemoval(context, flags);
  const planned = [...(await plan()), ...programRemoval];
  if (flags.dryRun) return printPlan(planned);
  if (planned.length > 0 && !flags.yes) await requireConsent(context, flags);

  // Plan again, because a file may have changed while we waited for the user's answer.
  const changes = await plan();
  const ids = agents.map(({ adapter }) => adapter.id);
  const choices = {
    agents: record.agents.filter((id) => !ids.includes(id)),
    declined: [...new Set([...record.declined, ...ids])],
  };
  if (changes.length > 0 || context.record)
    applyChanges(layout, { ...record, ...choices }, changes, printAppliedChange);
  if (!flags.agent) await removeProgramAndData(context, flags, programRemoval);
  if (planned.length === 0) print("Nothing to remove.");
}

function describeProgramRemoval(
  { layout, paths }: InstallContext,
  { purge }: UninstallFlags,
): Pick<Change, "title" | "path">[] {
  const program = { title: "Remove the program", path: layout.command };
  const data = { title: "Delete the settings, traces and backups", path: layout.home };
  return [
    ...([layout.launcher, layout.runtimes].some(existsSync) ? [program] : []),
    ...(!purge && countRawEvents(paths) > 0 ? [{ title: DELETE_RAW, path: paths.home }] : []),
    ...(purge && existsSync(layout.home) ? [data] : []),
  ];
}

async function removeProgramAndData(
  context: InstallContext,
  { purge }: UninstallFlags,
  removals: Pick<Change, "title" | "path">[],
): Promise<void> {
  const { home } = context.layout;
  // Nothing will read the buffer after this. The program's files are still needed to store what is in it.
  const failure = purge ? undefined : await storeBufferedEvents(context.paths, { final: true });
  if (!failure) deleteRawEvents(context.paths);
  if (await stopLocalPhoenix(context)) printMarked("ok", "Stop the local Phoenix");
  removeProgram(context);
  if (purge) await removeData(context);
  for (const removal of removals) if (!failure || removal.title !== DELETE_RAW) printAppliedChange(removal);
  if (failure) {
    const { buffer, setAside } = context.paths;
    const events = counted(countRawEvents(context.paths), "unredacted hook event");
    printMarked(
      "warn",
      `Could not store everything, which leaves ${events}: ${failure} To be rid of them, delete ${buffer} and ${setAside}.`,
    );
  }
  if (!existsSync(home)) return;
  const left = purge
    ? `${home} stays, because it holds files that cai did not make.`
    : `Your traces and settings stay in ${home}. Delete that folder to remove them.`;
  printWithHangingIndent("\n", 0, left);
}

async function requireConsent({ layout }: InstallContext, { agent, purge }: UninstallFlags): Promise<void> {
  if (!canAsk()) throw new UsageError("There is no terminal to ask in.", "Add --yes, or --dry-run to see the changes.");
  const { confirm } = await import("../../shared/prompts.ts");
  const everything = purge ? `Remove cai and delete every trace in ${layout.home}?` : "Remove cai? Your traces stay.";
  const agreed = await confirm(agent ? `Stop tracing ${agent.join(", ")}?` : everything, !purge);
  if (!agreed) throw new UserError("Cancelled. Nothing was changed.");
}
