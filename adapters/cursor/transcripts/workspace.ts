import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathSegments } from "../paths.ts";

const found = new Map<string, string | undefined>();

/**
 * The folder that a transcript's chat worked in, so that its `.cai.env` applies. Cursor names a project after that
 * folder's path with dashes for everything but letters and digits, which only the disk can undo.
 */
export function workspaceFolderOf(transcript: string): string | undefined {
  const segments = pathSegments(transcript);
  const slug = segments[segments.lastIndexOf("agent-transcripts") - 1];
  if (slug === undefined) return undefined;
  if (!found.has(slug)) {
    const name = slugOf(slug);
    const isWindows = process.platform === "win32";
    found.set(slug, isWindows ? descend(`${name[0]}:\\`, name.slice(2)) : descend("/", name));
  }
  return found.get(slug);
}

function descend(folder: string, rest: string): string | undefined {
  for (const entry of foldersIn(folder)) {
    const name = slugOf(entry);
    if (name === rest) return join(folder, entry);
    const below = name && rest.startsWith(`${name}-`) && descend(join(folder, entry), rest.slice(name.length + 1));
    if (below) return below;
  }
  return undefined;
}

function foldersIn(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => (entry.isFile() ? [] : entry.name));
  } catch {
    return [];
  }
}

function slugOf(name: string): string {
  return name
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .replace(/^-|-$/g, "");
}
