import { DEFAULT_URL, resolveDestination } from "../config/destination.ts";
import { parseEnv, updateEnv, type Values } from "../config/env-file.ts";
import { SettingsReader } from "../config/layer.ts";
import { readProjectName, resolvePolicy } from "../config/policy.ts";
import type { Answers } from "./answers.ts";
import type { Change } from "./change.ts";
import type { InstallContext } from "./install-context.ts";
import { joinLists, readLegacySettings } from "./legacy-settings.ts";
import { writeAtomically } from "./safe-write.ts";
import { readServer, SERVER_NAMES, withoutLogin } from "./server-settings.ts";
import { encodeLike, readUserFile, type UserFile } from "./user-file.ts";

type Updates = Record<string, string | undefined>;

const HEADING = "# Settings for cai, one NAME=value a line. They are read as text and never run.\n";
const SECRET_NAME = /KEY|HEADERS|TOKEN|SECRET|PASSWORD|PATTERNS|DATABASE/;

/** The settings that an install starts from: the file's and, the first time, the older shell version's. */
export interface EarlierSettings {
  file: UserFile;
  values: Values;
  notices: string[];
}

export function readEarlierSettings({ paths, variables, record }: InstallContext): EarlierSettings {
  const file = readUserFile(paths.config);
  const own = parseEnv(file.text, file.path);
  if (record) return { file, values: own, notices: [] };
  const legacy = readLegacySettings(variables);
  const hasServer = SERVER_NAMES.some((name) => own[name]);
  const adopted = Object.entries(legacy.values).filter(([name]) => !(hasServer && SERVER_NAMES.includes(name)));
  const skip =
    legacy.values.TRACES_SKIP && joinLists(own.TRACES_SKIP ?? own.CURSOR_TRACES_SKIP, legacy.values.TRACES_SKIP);
  const notices = legacy.files.map((path) => `The settings in ${path} carry over. That file is no longer read.`);
  return {
    file,
    values: { ...Object.fromEntries(adopted), ...own, ...(skip && { TRACES_SKIP: skip }) },
    notices: [...notices, ...legacy.warnings],
  };
}

/**
 * Plans the edit of `config.env`. `server` is a URL or `none`. It and the project are always written, so that
 * variables in the agent's shell cannot send a hook's traces elsewhere.
 */
export function planSettings({ file, values }: EarlierSettings, answers: Answers, server: string): Change[] {
  const isNewServer = server !== (readServer(values) ?? DEFAULT_URL);
  const wanted: Updates = {
    ...values,
    ...(isNewServer && Object.fromEntries(SERVER_NAMES.map((name) => [name, undefined]))),
    PHOENIX_HOST: server,
    PHOENIX_PROJECT: answers.project,
    ...answers.credentials,
    ...Object.fromEntries(Object.entries(answers.labels).map(([name, value]) => [name, value || undefined])),
  };
  validate({ origin: "the new settings", values: wanted });
  const own = parseEnv(file.text, file.path);
  const updates = Object.entries(wanted).filter(([name, value]) => value !== own[name]);
  if (updates.length === 0) return [];
  const text = updateEnv(file.bytes ? file.text : HEADING, Object.fromEntries(updates));
  const apply = () => writeAtomically(file.path, encodeLike(file, text), 0o600);
  return [{ title: "Save the settings", path: file.path, details: updates.map(describeUpdate), apply }];
}

function validate(layer: { origin: string; values: Updates }): void {
  const reader = new SettingsReader([layer]);
  resolveDestination([layer], reader, () => {});
  resolvePolicy([layer], readProjectName(reader));
}

function describeUpdate([name, value]: [string, string | undefined]): string {
  if (value === undefined) return `- ${name}`;
  return `+ ${name}=${SECRET_NAME.test(name) ? "(hidden)" : withoutLogin(value)}`;
}
