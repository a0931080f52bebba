import type { Diagnostics } from "../src/core/diagnostics.ts";
import type { KnownTurn, Turn, Usage } from "../src/core/events.ts";
import type { JsonObject } from "../src/core/json.ts";

/** The environment, with the settings file merged in. */
export type Variables = Readonly<Record<string, string | undefined>>;

/** Everything that cai knows about one agent. */
export interface Adapter {
  /** The value of `agent.type` and of `--agent`. */
  id: string;
  label: string;
  /** Whether this agent sent a hook payload, judged by its content. */
  identify(payload: JsonObject): Identification;
  /** Where a hook event belongs, or undefined if it is of no use. */
  route(hook: HookEvent, variables: Variables): Route | undefined;
  /** Reads what is new in one source. Each reading is stored in one transaction with its state. */
  read(request: ReadRequest): Iterable<Reading>;
  sources: Sources;
  setup: Setup;
  integration: Integration;
  /** The variable in which the agent gives its session id to the commands that it runs. */
  sessionVariable?: string;
  /** Only hooks tell how long its tools ran, so reading a log again must keep the stored times. */
  hooksMeasureTools?: boolean;
  /** Set on the one agent whose payloads fill a `TRACES_BUFFER` file. */
  ownsLegacyBuffer?: boolean;
  /** A conversation for `cai demo` that ends at `now`, with new ids and its transcripts below `folder`. */
  demo?(now: number, folder: string): Promise<DemoConversation>;
}

/**
 * Agents run each other's hooks, so the hook's `--agent` can be wrong and `certain` overrides it. `possible` is for
 * a payload that another agent could send too, and counts only if the hook named no agent.
 */
export type Identification = "certain" | "possible" | "no";

export interface DemoConversation {
  /** Transcripts, by absolute path. */
  files: Record<string, string>;
  hooks: { at: number; event: string; payload: JsonObject }[];
}

export interface HookEvent {
  /** Unique among buffered events. Never part of a key. */
  id: string;
  /** Arrival, in epoch milliseconds with a fraction. */
  at: number;
  /** The payload's `hook_event_name`, else the `--event` that the hook was registered with. */
  name?: string;
  payload: JsonObject;
  /** It came on the stdin of `cai flush`, so the agent may be waiting for this very process to end. */
  blocking?: boolean;
}

export interface Route {
  /** For an agent whose turns are built from hook events: this one ends a turn, so no further event need follow. */
  endsTurn?: boolean;
  /** The unit of reading and of saved state: a transcript's path, or any other stable name. */
  source: string;
  session?: string;
  /** The working folder. Set it if one source serves many folders, so that a broken `.cai.env` blocks only its own. */
  cwd?: string;
  /** The same, for a workspace that may have several roots. */
  folders?: string[];
}

export interface ReadRequest {
  source: string;
  /** The `state` of the last stored reading, or undefined at first. */
  state: unknown;
  /** Events routed to this source and not yet listed as `done`, in order of arrival. */
  hooks: HookEvent[];
  now: number;
  /** `history` is an import: nobody is waiting for these turns, and most ended long ago. */
  mode: "live" | "history";
  /** `cai import --refresh` wants the turns that were stored from this source again, to compare them. */
  refresh?: Refresh;
  variables: Variables;
  diagnostics: Diagnostics;
  /** The turns of a session of this agent that are stored, pruned or excluded, oldest first. */
  storedTurns(session: string): KnownTurn[];
  /** The tokens on the stored span of the model call with this key, or undefined if it is not stored. */
  storedUsage?(key: string): Usage | undefined;
}

export interface Refresh {
  /** Names a turn that an earlier version stored from this source, although it is only a copy of another's. */
  removeCopy(key: string): void;
}

export interface Reading {
  /** Ended turns, late work, and, in the last reading, the turns that are still running. */
  turns: Turn[];
  /**
   * JSON from which the next reading resumes. It is stored unredacted, so it holds offsets, ids and digests and
   * never conversation text: an unfinished turn is read again from its start instead.
   */
  state: unknown;
  /** Hook events that are no longer needed. The others stay in the buffer and come again. */
  done?: HookEvent[];
  /** On the last reading: something is unfinished, so read this source again at later flushes. */
  pending?: Pending;
  /**
   * For a source that serves many sessions: the hook events that are, or may be, part of this one. They are held back
   * while one of its turns reaches a broken `.cai.env`, and the source is read again without them.
   */
  listSessionHooks?(session: string): HookEvent[];
}

export interface Pending {
  /** When the adapter will end the unfinished turn, even if no more data arrives. */
  until: number;
  /** The turn has just ended and its last lines are expected any moment, so the flush polls for them. */
  soon?: boolean;
}

/** Where an agent keeps its logs, and which sources they hold. A log may be in any format. */
export interface Sources {
  /** The folders, or single files, that `cai import` searches and `cai watch` follows. They need not exist. */
  locations(variables: Variables): string[];
  /** A transcript that the agent's own settings or variables name for `cai flush`. */
  namedTranscript?(variables: Variables): string | undefined;
  /** Whether a file in a searched or watched folder could be a log, judged by its path alone. */
  matchesName(path: string): boolean;
  /** Whether this agent wrote the file, judged by its content. A file that the user names may be of any kind. */
  ownsTranscript(file: LogFile): boolean;
  /** Why the file is not even in this agent's format, as a clause for an error message. */
  findFormatProblem?(file: LogFile): string | undefined;
  /**
   * The sources that a file is part of: usually the file itself, its parent for a subagent's log, or one for each
   * conversation in a database. It may be asked about another agent's file for which `matchesName` is true.
   */
  discover(path: string): DiscoveredSource[];
  /** When the file's first record was written. An import reads in this order, so an original precedes its forks. */
  readStartTime?(file: LogFile): number | undefined;
  /** Whether a source that was read earlier is still on disk, so that `cai verify` can read it again. */
  exists(source: string): boolean;
  /** False where the logs hold less than the hook events do. `cai watch` then ignores the logs. */
  complete: boolean;
}

export interface LogFile {
  path: string;
  bytes: number;
  modifiedAt: number;
}

/** The optional fields are for a file that holds several sources. They default to the values of the file. */
export interface DiscoveredSource {
  source: string;
  /** Changes whenever the source does. An import skips a source whose stamp is the stored one. */
  stamp?: string;
  bytes?: number;
  modifiedAt?: number;
}

/** Where the agent is installed, and which of its files cai uses. */
export interface Setup {
  /** The agent's own folder. Its presence, or one of `executables` on the PATH, means that the agent is installed. */
  folder(variables: Variables): string;
  executables: string[];
  /** The folder in which the agent looks for the user's skills. */
  skillsFolder(variables: Variables): string;
  /** The agent's instruction files and folders, relative to a repository. */
  instructionFiles: string[];
  /** Something that the user must know or do after installing. */
  notice?: string;
  /** The older shell version of this tool: the folder that it was installed in, and its hook script there. */
  legacy?: { folder(variables: Variables): string; script: string };
}

/**
 * The file that makes the agent call cai, such as a hooks file or a plugin. These methods only compute text: the
 * installer reads, backs up and writes the file. They are asynchronous so that their code can be loaded on demand.
 */
export interface Integration {
  file(variables: Variables): string;
  /** The plan depends on the agent's version, so the installer runs the agent with `--version` first. */
  needsVersion?: boolean;
  /** The file with cai installed. Throws a `UserError` if it cannot be edited safely. */
  plan(file: IntegrationFile, context: IntegrationContext): Promise<FileEdit>;
  /** The file with cai removed, or undefined if cai is not in it. */
  remove(file: InstalledFile, context: IntegrationContext): Promise<FileRemoval | undefined>;
  /** Compares the file with what `plan` would write, for `cai status` and `cai doctor`. */
  inspect(file: IntegrationFile, context: IntegrationContext): Promise<Inspection>;
}

export interface IntegrationFile {
  path: string;
  /** Empty if there is no such file. */
  text: string;
}

export interface InstalledFile extends IntegrationFile {
  /** The text from before the install, if there was a file and nobody has edited it since. */
  originalText?: string;
  /** Whether the installer created the file. Undefined if the install record does not say. */
  wasCreated?: boolean;
}

export interface IntegrationContext {
  /** The agent's name, for messages. */
  label: string;
  variables: Variables;
  /** The agent's version, or undefined if it is not known. */
  version: string | undefined;
  windows: boolean;
  /**
   * The shell command that buffers the payload on its stdin as this event. It is for sh or, on Windows, for `shell`,
   * which is PowerShell by default.
   */
  hookCommand(registration: Registration, shell?: WindowsShell): string;
  /** The same as a program and its arguments, for an agent that can start one without a shell. */
  hookWords(registration: Registration): string[];
  /** Whether a command runs cai's hook, be it the installer's or written by hand. */
  runsOurHook(command: string): boolean;
  /** Whether a command runs the older shell version of this tool. */
  runsLegacyHook(command: string): boolean;
}

export type WindowsShell = "powershell" | "bash";

export interface Registration {
  event: string;
  /** The event can end a turn, so the hook starts a flush. */
  flush: boolean;
}

export interface FileEdit {
  /** What the user is told, in the imperative: "Register 9 hooks for Claude Code". */
  title: string;
  /** The whole new content. */
  text: string;
  /** Lines for `--dry-run`, each starting with `+` or `-`. They must hold no secret. */
  details?: string[];
}

export interface FileRemoval extends FileEdit {
  /** Nothing of the user's is left, so the file is deleted. A symbolic link is kept, and gets `text`. */
  deleteFile: boolean;
}

export interface Inspection {
  /** How many of cai's hooks the agent would run. */
  workingHooks: number;
  /** An installed shell command, or program and arguments, that starts a flush. `cai doctor` sends a test through it. */
  probeCommand?: string | string[];
  /** What installing again would repair, each as a clause. */
  faults: string[];
  /** The hooks may work, but were written by hand or by another installation. */
  isForeign: boolean;
  /** What only the user can repair. */
  problems: Problem[];
  /** What the user should know about how the hooks work on this machine. */
  notes?: string[];
}

export interface Problem {
  problem: string;
  fix: string;
}
