import type { Diagnostics } from "../src/core/diagnostics.ts";
import type { KnownTurn, Turn } from "../src/core/events.ts";
import type { JsonObject } from "../src/core/json.ts";

/** The environment, with the settings file merged in. */
export type Variables = Readonly<Record<string, string | undefined>>;

/** Everything that cai knows about one agent. */
export interface Adapter {
  /** The value of `agent.type` and of `--agent`. */
  id: string;
  label: string;
  /** Whether the payload itself shows that this agent sent it. Agents run each other's hooks, so flags can lie. */
  sent(payload: JsonObject): boolean;
  /** Where a hook event belongs, or undefined if it is of no use. */
  route(hook: HookEvent, variables: Variables): Route | undefined;
  /** Reads what is new in one source. Each reading is stored in one transaction with its state. */
  read(request: ReadRequest): Iterable<Reading>;
  history: History;
  setup: Setup;
  /** The variable in which the agent gives its session id to the commands that it runs. */
  sessionVariable?: string;
  /** Set on the one agent whose payloads fill a `TRACES_BUFFER` file. */
  ownsLegacyBuffer?: boolean;
  /** A conversation for `cai demo` that ends at `now`, with new ids and its transcripts below `folder`. */
  demo?(now: number, folder: string): Promise<DemoConversation>;
}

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
  /** The unit of reading and of saved state: a transcript's path or, for hook-only data, any stable name. */
  source: string;
  session?: string;
  /** The working folder. Give it where one source serves many, so that one's broken `.cai.env` holds up no other. */
  cwd?: string;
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
  variables: Variables;
  diagnostics: Diagnostics;
  /** The turns of a session of this agent that are stored, pruned or barred, oldest first. */
  storedTurns(session: string): KnownTurn[];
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
}

export interface Pending {
  /** When the adapter will close what is unfinished, even if nothing more happens. */
  until: number;
  /** The turn has just ended and its last lines are expected any moment, so the flush polls for them. */
  soon?: boolean;
}

export interface History {
  /** The folders in which the agent keeps transcripts. */
  folders(variables: Variables): string[];
  /** A transcript that the agent's own settings or variables name for `cai flush`. */
  namedTranscript?(variables: Variables): string | undefined;
  /** Whether this agent wrote the file, judged by its first records. */
  wrote(path: string, records: JsonObject[]): boolean;
  /** The source that covers a transcript file: the file itself, its parent's for a subagent, or none. */
  sourceOf(path: string): string | undefined;
  /** False where hooks are the data and transcripts only a poorer copy, which `cai watch` leaves alone. */
  complete: boolean;
}

/** How to register hooks. Every agent keeps them in a JSON file, as lists under `hooks.<event>`. */
export interface Setup {
  /** The agent's own folder. Its presence, or one of `executables` on the PATH, means that the agent is installed. */
  folder(variables: Variables): string;
  executables: string[];
  hooksFile(variables: Variables): string;
  /** Top-level fields that the hooks file must have. */
  requiredFields?: JsonObject;
  /** The agent ignores the whole file if it has a comment or a trailing comma. */
  refusesComments?: boolean;
  /** The events to register. `version` is undefined when it could not be learnt: give only what every release knows. */
  events(version: string | undefined): Registration[];
  /** The list element that runs `command`. `windows` says that the command is quoted for PowerShell. */
  entry(command: string, windows: boolean): JsonObject;
  /** The folder in which the agent looks for the user's skills. */
  skillsFolder(variables: Variables): string;
  /** The agent's instruction files and folders, relative to a repository. */
  instructionFiles: string[];
  /** Something that the user must know or do after installing. */
  notice?: string;
  /** Reasons of this agent's own why registered hooks would not run. `settings` is the parsed hooks file. */
  problems?(settings: JsonObject, variables: Variables): Problem[];
  /** The older shell version of this tool: the folder that it was installed in, and its hook script there. */
  legacy?: { folder(variables: Variables): string; script: string };
}

export interface Registration {
  event: string;
  /** The event can end a turn, so the hook starts a flush. */
  flush: boolean;
}

export interface Problem {
  problem: string;
  fix: string;
}
