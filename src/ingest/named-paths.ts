import { readdirSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { listNonAsciiFolders, mayBeGarbledFrom, NON_ASCII } from "../buffer/garbled.ts";
import type { Repositories } from "../config/repository.ts";
import type { Content, NormalizedEvent } from "../core/events.ts";
import { asArray, asText, isObject, parseJson } from "../core/json.ts";
import { metadataOf, type Span, textAttribute } from "../core/span.ts";
import { byStart } from "../core/summary.ts";
import { listInnerPaths, listWords } from "./shell-words.ts";

const FOLDER_FIELD = /^(cwd|work(ing)?_?dir(ectory)?|dir_path|directory)$/i;
const PATH_FIELD = /path|file|dir|folder|root|ur[il]|source|dest|target|notebook|glob|include/i;
const COMMAND_FIELD = /^(command|cmd|chars|script|code|input|patch)$/i;
const PROSE_FIELD = /^(prompt|task|message|pattern)$/i;
const MAX_INPUT_DEPTH = 8;

const CHANGE_FOLDER = /^(cd|pushd|chdir|set-location|-C)$/i;
const PATCHED_FILE = /^\*\*\* (?:\w+ File|Move to): (.+)$/gm;
/** How search tools, `head` and `diff` name the file that the following text is from. */
const LISTED_FILE =
  /^(?:File: |--- |\+\+\+ b\/|==> )?([\w.~/\\@+-][^\s:]{0,400}(?:[/\\])[^\s:]{1,200})(?::| ---| <==|$)/gm;
/** The same for a path with spaces, which only its extension tells from a sentence. */
const LISTED_FILE_WITH_SPACES = /^(?:File: |==> )?([\w.~/][^\n:"'()<>=*]{0,400}\.\w{1,10})(?::| <==|$)/gm;

/** Where a turn worked. */
export interface TurnFolders {
  cwd?: string;
  folders?: string[];
}

/**
 * Collects the absolute paths that a turn entered or named. It cannot know what a shell makes of a command, so it takes
 * every word for a path: a word that names nothing on this machine is covered by no `.cai.env` beyond the turn's own.
 */
export class NamedPaths {
  readonly paths = new Set<string>();
  private readonly roots: string[];
  /** The folder that the last `cd` led to. Some agents keep it from one command to the next. */
  private current: string | undefined;
  /** What has been read since the folder last changed. A call's command comes three times, and most words more often. */
  private readonly seen = { commands: new Set<string>(), words: new Set<string>() };
  /** The command of the call that is being read. Reading it again would follow its `cd ..` twice. */
  private lastCommand: string | undefined;
  private readonly nonAsciiFolders = new Map<string, string[]>();

  constructor(
    { cwd, folders = [] }: TurnFolders,
    private readonly home: string,
    private readonly repositories: Repositories,
  ) {
    this.roots = [...new Set([cwd ?? "", ...folders])].filter((folder) => isAbsolute(folder));
    for (const root of this.roots.flatMap((folder) => this.expandGarbled(folder))) this.paths.add(root);
  }

  addEvents(events: NormalizedEvent[]): this {
    for (const event of events) {
      this.enter(asText(event.metadata?.cwd));
      if (event.type === "turn_start") this.addContent(event.prompt, this.addProse);
      if (event.type === "user_message") this.addContent(event.content, this.addProse);
      if (event.type === "subagent_start") this.addContent(event.task, this.addProse);
      if (event.type === "tool_end") this.addContent(event.output, this.addListing);
      if (event.type === "model_call") this.addRequests(event.toolRequests ?? []);
      if (event.type === "turn_start") this.addInput({ files: event.metadata?.attachments });
      if (event.type !== "tool_start") continue;
      this.lastCommand = undefined;
      this.addInput(event.input);
      if (event.action.kind === "shell") this.addCommand(event.action.command ?? "");
      else if (event.action.kind !== "mcp") this.addPath(event.action.path ?? "");
    }
    return this;
  }

  addSpans(spans: Span[]): this {
    for (const span of spans.toSorted(byStart)) {
      const { cwd, command, path, attachments } = metadataOf(span);
      const input = textAttribute(span, "input.value") ?? "";
      this.lastCommand = undefined;
      if (span.parent_id !== null) this.enter(asText(cwd));
      if (span.span_kind === "TOOL") {
        this.addInput(parseJson(input) ?? input);
        this.addListing(textAttribute(span, "output.value") ?? "");
      } else this.addProse(input);
      this.addInput({ command, path, files: attachments });
    }
    return this;
  }

  /** A call that the model asks for names its paths, but changes the folder only when it runs. */
  private addRequests(requests: { input?: unknown }[]): void {
    const before = this.current;
    for (const { input } of requests) this.addInput(input);
    this.moveTo(before);
  }

  private addContent(content: Content | undefined, addText: (text: string) => void): void {
    if (typeof content === "string") addText.call(this, content);
    for (const part of Array.isArray(content) ? content : []) {
      if (part.type === "text") addText.call(this, part.text);
      if (part.type === "media") this.addInput({ files: [part.name, part.url] });
    }
  }

  private addInput(value: unknown, field = "input", depth = 0): void {
    if (typeof value === "string") {
      if (FOLDER_FIELD.test(field)) this.enter(value);
      else if (COMMAND_FIELD.test(field)) this.addCommand(value);
      else if (PATH_FIELD.test(field)) this.addPath(value);
      else if (PROSE_FIELD.test(field) || /^[/~]/.test(value)) this.addProse(value.slice(0, 65_536));
    } else if (depth >= MAX_INPUT_DEPTH) return;
    else if (!isObject(value)) for (const item of asArray(value)) this.addInput(item, field, depth + 1);
    else {
      // The working folder comes first, because the other fields are relative to it.
      const names = Object.keys(value).sort((a, b) => Number(FOLDER_FIELD.test(b)) - Number(FOLDER_FIELD.test(a)));
      for (const name of names) {
        if (/[/\\]/.test(name)) this.addPath(name);
        this.addInput(value[name], name === "name" ? field : name, depth + 1);
      }
    }
  }

  private addCommand(command: string): void {
    if (command === this.lastCommand || this.seen.commands.has(command)) return;
    this.lastCommand = command;
    this.seen.commands.add(command);
    if (command.startsWith("*** Begin Patch")) {
      for (const [, path = ""] of command.matchAll(PATCHED_FILE)) this.addPath(path);
      return;
    }
    let entering = false;
    for (const word of listWords(command)) {
      if (entering) this.enter(word);
      else this.addPath(word);
      for (const path of listInnerPaths(word)) this.addPath(path);
      entering =
        CHANGE_FOLDER.test(word) || FOLDER_FIELD.test(word.replace(/:$/, "")) || (entering && word.startsWith("-"));
    }
  }

  /** In a sentence, only a word with a slash or a leading `@` is a path. */
  private addProse(text: string): void {
    for (const word of listWords(text)) {
      if (/^@|[/\\]/.test(word)) this.addPath(word.replace(/^[[*]+|[.:?!*\]]{1,4}$/g, ""));
    }
  }

  private addListing(output: string): void {
    for (const [, path = ""] of output.matchAll(LISTED_FILE)) this.addPath(path);
    for (const [, path = ""] of output.matchAll(LISTED_FILE_WITH_SPACES)) if (/[/\\]/.test(path)) this.addPath(path);
  }

  private enter(folder: string | undefined): void {
    const entered = folder && this.addMeanings(folder).find((path) => this.repositories.isFolder(path));
    if (entered) this.moveTo(entered);
  }

  private moveTo(folder: string | undefined): void {
    if (folder === this.current) return;
    this.current = folder;
    this.seen.commands.clear();
    this.seen.words.clear();
  }

  private addPath(word: string): void {
    if (!this.seen.words.has(word)) this.addMeanings(word);
    this.seen.words.add(word);
  }

  /** A relative path may be meant from any of the turn's folders. Returns what it can stand for. */
  private addMeanings(word: string): string[] {
    const text = this.expand(word);
    if (!text) return [];
    const bases = isAbsolute(text) ? [""] : this.current ? [...new Set([this.current, ...this.roots])] : this.roots;
    const written = bases.flatMap((base) => this.expandWildcard(resolve(base, text)));
    const paths = NON_ASCII.test(text) ? written.flatMap((path) => this.expandGarbled(path)) : written;
    for (const path of paths) this.paths.add(path);
    return paths;
  }

  private expand(word: string): string | undefined {
    // On Windows, looking at `\\host\share` would be a network call.
    if (word.length > 1024 || /^(\\\\|\/\/|(?!file:)\w+:\/\/)|\n/.test(word)) return undefined;
    try {
      const path = word.startsWith("file://") ? fileURLToPath(word) : word.replace(/^@/, "").replaceAll("\\ ", " ");
      return path.replace(/^(~|\$HOME|\$\{HOME\})(?=$|[/\\])/, () => this.home).replace(/^\$PWD(?=$|[/\\])/, ".");
    } catch {
      return undefined;
    }
  }

  /** The path, and those that it may have been before PowerShell 5.1 garbled the name of a folder in it. */
  private expandGarbled(path: string): string[] {
    if (!NON_ASCII.test(path) || this.repositories.isFolder(path)) return [path];
    let missing = path;
    while (dirname(missing) !== missing && !this.repositories.isFolder(dirname(missing))) missing = dirname(missing);
    const [parent, name, rest] = [dirname(missing), basename(missing), path.slice(missing.length)];
    const folders = this.nonAsciiFolders.get(parent) ?? listNonAsciiFolders(parent);
    this.nonAsciiFolders.set(parent, folders);
    // A double-byte page can swallow the slash after a name, which joins the next name to it.
    const next = name.replace(/^.*([^\0-\x7f]|\?)/s, "");
    const originals = folders
      .filter((folder) => mayBeGarbledFrom(name, folder) && this.repositories.isFolder(join(parent, folder)))
      .flatMap((folder) => [join(parent, folder, rest), join(parent, folder, next, rest)]);
    return [path, ...[...new Set(originals)].flatMap((original) => this.expandGarbled(original))];
  }

  /** For a pattern with `*` in a folder's name, the folders that it matches. Only its first such folder is expanded. */
  private expandWildcard(path: string): string[] {
    const star = path.indexOf("*");
    const slash = star < 0 ? -1 : path.slice(star).search(/[/\\]/);
    if (slash < 0) return [path];
    const parent = dirname(path.slice(0, star + 1));
    const pattern = path
      .slice(parent.length, star + slash)
      .replace(/^[/\\]/, "")
      .split("*");
    try {
      const names = this.repositories.isFolder(parent) ? readdirSync(parent) : [];
      const matches = names.filter((name) => name.startsWith(pattern[0] ?? "") && name.endsWith(pattern.at(-1) ?? ""));
      return [parent, ...matches.map((name) => join(parent, name))];
    } catch {
      return [parent];
    }
  }
}
