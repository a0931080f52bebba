import { existsSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { listNames, pathSegments } from "../paths.ts";

const EXTENSIONS = [".jsonl", ".txt"];

/** A project's folder has other `.txt` files too, with the output of terminals and tools. */
export function isTranscriptName(path: string): boolean {
  return path.endsWith(".jsonl") || (path.endsWith(".txt") && pathSegments(path).includes("agent-transcripts"));
}

/** The chat's id is the file's name or, where every file is called `transcript`, its folder's. */
export function parseChatId(path: string): string {
  const name = EXTENSIONS.includes(extname(path)) ? basename(path, extname(path)) : basename(path);
  return name === "transcript" ? basename(dirname(path)) : name;
}

/** The transcript of the chat that a file in a `subagents` folder belongs to. */
export function findParentTranscript(path: string): string | undefined {
  if (basename(dirname(path)) !== "subagents") return undefined;
  const chat = dirname(dirname(path));
  return findTranscript(dirname(chat), basename(chat));
}

/** Finds a chat's transcript in an `agent-transcripts` folder, in any of the layouts that Cursor has used. */
export function findTranscript(folder: string, chat: string): string | undefined {
  const stems = [join(folder, chat, chat), join(folder, chat, "transcript"), join(folder, chat)];
  return EXTENSIONS.flatMap((extension) => stems.map((stem) => stem + extension)).find(existsSync);
}

/** Lists the chats of all projects, each with the `agent-transcripts` folder that holds it. */
export function listChats(projects: string): Map<string, string> {
  const chats = new Map<string, string>();
  for (const project of listNames(projects)) {
    const folder = join(projects, project, "agent-transcripts");
    for (const name of listNames(folder)) chats.set(name.replace(/\.(jsonl|txt)$/, ""), folder);
  }
  return chats;
}
