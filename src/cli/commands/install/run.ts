import { readFileSync } from "node:fs";
import { isatty } from "node:tty";
import { DEFAULT_URL } from "../../../config/destination.ts";
import { messageOf, UsageError, UserError } from "../../../core/errors.ts";
import { decodeText } from "../../../files/text.ts";
import { NoRunnerError } from "../../../local-phoenix/launch.ts";
import { startLocalPhoenix } from "../../../local-phoenix/lifecycle.ts";
import { localUrl, readState } from "../../../local-phoenix/state.ts";
import { type Answers, defaultAnswers, type InstallFlags } from "../../../setup/answers.ts";
import { applyChanges } from "../../../setup/change.ts";
import { readEarlierSettings } from "../../../setup/config-file.ts";
import { planInstall, recordAnswers } from "../../../setup/install.ts";
import { type InstallContext, loadInstallContext } from "../../../setup/install-context.ts";
import { readServer, withoutLogin } from "../../../setup/server-settings.ts";
import { printNotice } from "../../output.ts";
import { canAsk, printAppliedChange, printMarked, printPlan } from "../../views/messages.ts";
import { finishInstall } from "./finish.ts";
import { applyLocalTurns, describeLocalTurns, planLocalTurns } from "./local-turns.ts";

interface Flags extends Omit<InstallFlags, "apiKey"> {
  yes?: boolean;
  apiKeyFile?: string;
  sendStored?: boolean;
  demo?: boolean;
  dryRun?: boolean;
}

export async function runInstall(flags: Flags): Promise<void> {
  const context = loadInstallContext();
  const earlier = readEarlierSettings(context);
  const given = { ...flags, apiKey: flags.apiKeyFile && readKey(flags.apiKeyFile) };
  let answers = defaultAnswers(context, earlier.values, given);
  if (shouldAsk(flags))
    answers = await (await import("./wizard.ts")).askAnswers(context, earlier.values, given, answers);

  const isLocal = answers.phoenix === "local";
  const earlierPort = readState(context.paths)?.port;
  const port = answers.port ?? earlierPort;
  const server = isLocal ? (port ? localUrl(port) : DEFAULT_URL) : answers.phoenix;
  let changes = await planInstall(context, earlier, answers, server);
  const localTurns = await planLocalTurns(context.paths, {
    isLeavingNone: server !== "none" && readServer(earlier.values) === "none",
    wanted: server !== "none" && (flags.sendStored ?? (answers.importHistory || undefined)),
    mayAsk: shouldAsk(flags),
  });
  if (flags.dryRun) {
    const start = isLocal ? [{ title: "Start a local Phoenix", path: server }] : [];
    const upload = answers.importHistory ? [{ title: "Import past sessions into", path: answers.project }] : [];
    return printPlan([
      ...start,
      ...changes,
      ...describeLocalTurns(localTurns, context.paths, withoutLogin(server)),
      ...upload,
    ]);
  }
  if (isLocal) {
    // Start Phoenix before registering hooks: if another program has the port, no hook must send traces to it. Starting
    // can take minutes, in which files may change, so the changes are planned again.
    const isNamed = (flags.phoenix ?? flags.port ?? earlierPort ?? readServer(earlier.values)) !== undefined;
    const url = await startPhoenix(context, answers, isNamed);
    if (url === undefined) answers = { ...answers, phoenix: "none" };
    changes = await planInstall(context, readEarlierSettings(context), answers, url ?? "none");
  }
  const sendsStored = await applyLocalTurns(localTurns, context.paths, () =>
    applyChanges(context.layout, recordAnswers(context, answers), changes, printAppliedChange),
  );
  if (changes.length === 0 && !sendsStored) printMarked("ok", "Everything is up to date.");
  for (const notice of earlier.notices) printMarked("note", notice);
  await finishInstall(loadInstallContext(), answers, {
    demo: flags.demo ?? (isLocal && earlierPort === undefined),
    sendsStored,
  });
}

function shouldAsk({ yes, dryRun, agent, phoenix }: Flags): boolean {
  if (yes || dryRun) return false;
  if (canAsk()) return true;
  if (agent && phoenix) return false;
  throw new UsageError("There is no terminal to ask in.", "Add --yes to take the defaults, or --dry-run to see them.");
}

/** Undefined if this machine has no way to run one and the user did not ask for one by name. */
async function startPhoenix(
  { paths, variables }: InstallContext,
  { port }: Answers,
  isNamed: boolean,
): Promise<string | undefined> {
  try {
    return await startLocalPhoenix({ paths, variables, destination: undefined }, { port, onProgress: printNotice });
  } catch (error) {
    if (error instanceof NoRunnerError && !isNamed) {
      printMarked(
        "warn",
        `${error.problem} To add Phoenix later, fix one of these and run \`cai install --phoenix local\`.`,
      );
      return undefined;
    }
    if (!(error instanceof UserError)) throw error;
    const alternative =
      "No hook was registered. To go on without a local Phoenix, add --phoenix URL or --phoenix none.";
    if (error.hint === undefined) throw new UserError(error.problem.replace(/\.?$/, "."), alternative);
    throw new UserError(error.problem, `${error.hint}\n${alternative}`);
  }
}

function readKey(file: string): string {
  const source = file === "-" ? "stdin" : file;
  if (file === "-" && isatty(0)) throw new UsageError("Pipe the key in, or let the wizard ask for it.");
  let key: string;
  try {
    key = decodeText(readFileSync(file === "-" ? 0 : file)).trim();
  } catch (error) {
    throw new UsageError(`Cannot read the key from ${source}: ${messageOf(error)}.`);
  }
  if (/^[!-~]+$/.test(key) && !/^\w+_KEY=/.test(key)) return key;
  throw new UsageError(`Expected the key and nothing else in ${source}.`);
}
