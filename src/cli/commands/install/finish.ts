import { openBackend } from "../../../backends/open.ts";
import { sendQueued } from "../../../capture/send-queued.ts";
import { loadSettings, type Settings } from "../../../config/settings.ts";
import { withIngestContext } from "../../../ingest/context.ts";
import { counted } from "../../../insights/format.ts";
import type { Answers } from "../../../setup/answers.ts";
import { isInstalled } from "../../../setup/detect-agents.ts";
import { checkSettings, loadHookSettings } from "../../../setup/doctor/settings.ts";
import { checkSystem } from "../../../setup/doctor/system.ts";
import { type InstallContext, listAgents } from "../../../setup/install-context.ts";
import { inspectIntegration } from "../../../setup/integration.ts";
import { isOnPath } from "../../../setup/launchers.ts";
import { WINDOWS } from "../../../setup/layout.ts";
import { SERVER_NAMES } from "../../../setup/server-settings.ts";
import { quoteForShell } from "../../../setup/shell-quoting.ts";
import { escapeControls, paint, print } from "../../output.ts";
import { showDeliveryProgress } from "../../progress.ts";
import { reportUnfinishedWork } from "../../shared/ingest-report.ts";
import { adviseRefreshAfterInstall } from "../../shared/refresh-advice.ts";
import { printMarked, printWithHangingIndent } from "../../views/messages.ts";

/** Runs after the files are changed: checks the connection, prints the next steps, and runs the import and demo. */
export async function finishInstall(
  context: InstallContext,
  answers: Answers,
  { demo, sendsStored }: { demo: boolean; sendsStored: boolean },
): Promise<void> {
  const warnings = [...checkSettings(loadHookSettings()), ...checkSystem(context.paths)].filter(
    ({ level }) => level !== "ok",
  );
  // The import and the demo must use the destination just chosen, so ignore any that this shell exports.
  for (const name of [...SERVER_NAMES, "PHOENIX_PROJECT", "PHOENIX_PROJECT_NAME"]) delete process.env[name];
  const settings = loadSettings();
  const isConnected = await reportConnection(settings);
  if (answers.phoenix === "local") {
    printMarked("note", "A local Phoenix has no login, so other accounts on this machine can read your traces.");
  }
  for (const { message, fix } of warnings) printMarked("warn", `${message} ${fix}`);
  await reportAgents(context, answers);
  if (answers.importHistory) await importHistory(answers);
  if (sendsStored && isConnected) await sendStoredTurns(settings);
  printNextSteps(context);
  await adviseRefreshAfterInstall(settings);
  if (demo && isConnected) await (await import("../demo/run.ts")).runDemo({}, settings);
}

async function reportConnection({ destination, policy }: Settings): Promise<boolean> {
  if (!destination) {
    printMarked("note", "No Phoenix: traces stay on this machine.");
    return false;
  }
  const { kind, message } = await openBackend(destination).check();
  if (kind === "ok") {
    printMarked(
      "ok",
      `Connected to ${message}${destination.headers.authorization ? " with a key" : ""}, project ${policy.project}`,
    );
    return true;
  }
  printMarked("fail", `${message} The hooks are in place, and traces wait on this machine until it works.`);
  process.exitCode = 1;
  return false;
}

async function reportAgents(context: InstallContext, answers: Answers): Promise<void> {
  const traced = context.record?.agents ?? [];
  for (const agent of listAgents(context)) {
    const { id, label, setup } = agent.adapter;
    if (answers.agents.includes(agent.adapter)) {
      const { problems, notes = [] } = await inspectIntegration(context.layout, agent, undefined);
      const notInNotice = problems.filter(({ fix }) => !setup.notice?.includes(fix));
      if (setup.notice) printMarked("warn", setup.notice);
      for (const note of notes) printMarked("note", note);
      for (const { problem, fix } of notInNotice) printMarked("warn", `${problem.replace(/\.?$/, ".")} ${fix}`);
    } else if (!traced.includes(id) && isInstalled(agent)) {
      printMarked("note", `${label} is not traced. To add it: \`cai install --agent ${id}\``);
    }
  }
  if (traced.length === 0) {
    printMarked("warn", "No agent is traced. Install one, or name it with --agent, and run `cai install` again.");
  }
}

async function importHistory({ agents }: Answers): Promise<void> {
  const { runImport } = await import("../import/run.ts");
  for (const { id } of agents) await runImport([], { agent: id });
}

async function sendStoredTurns(settings: Settings): Promise<void> {
  await withIngestContext(settings, false, async (context) => {
    const sent = await sendQueued(context, { onProgress: showDeliveryProgress });
    reportUnfinishedWork(context, sent);
    if (sent.delivered > 0) printMarked("ok", `Delivered ${counted(sent.delivered, "span")}`);
  });
}

function printNextSteps({ layout, variables, record }: InstallContext): void {
  if (!isOnPath(variables)) {
    print();
    if (WINDOWS) printWithHangingIndent("", 0, `To run cai from anywhere, add ${layout.bin} to your Path.`);
    else {
      const isFish = variables.SHELL?.endsWith("fish");
      const folder = quoteForShell(layout.bin);
      print(`To run cai from anywhere, ${isFish ? "run this once" : "run this and add it to your shell's profile"}:`);
      print(`  ${paint("cyan", escapeControls(isFish ? `fish_add_path ${folder}` : `export PATH=${folder}:"$PATH"`))}`);
    }
  }
  if (record?.agents.length) {
    printWithHangingIndent(
      "\n",
      0,
      "Start an agent and finish a turn, then run `cai traces`. If it is not there, run `cai doctor`.",
    );
  }
}
