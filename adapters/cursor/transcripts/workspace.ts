import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathSegments } from "../paths.ts";

const foldersBySlug = new Map<string, string | undefined>();

/**
 * Finds the folder that a transcript's chat worked in, so that its `.cai.env` applies. Cursor names a project after
 * that folder's path, with a dash for everything but letters and digits. That loses information, so the disk is
 * searched for a path with the same slug.
 */
export function findWorkspaceFolder(transcript: string): string | undefined {
  const segments = pathSegments(transcript);
  const slug = segments[segments.lastIndexOf("agent-transcripts") - 1];
  if (slug === undefined) return undefined;
  if (!foldersBySlug.has(slug)) {
    const name = slugify(slug);
    const isWindows = process.platform === "win32";
    foldersBySlug.set(slug, isWindows ? findFolderBySlug(`${name[0]}:\\`, name.slice(2)) : findFolderBySlug("/", name));
  }
  return foldersBySlug.get(slug);
}

function findFolderBySlug(folder: string, rest: string): string | undefined {
  for (const entry of listFolders(folder)) {
    const name = slugify(entry);
    if (name === rest) return join(folder, entry);
    const below =
      name && rest.startsWith(`${name}-`) && findFolderBySlug(join(folder, entry), rest.slice(name.length + 1));
    if (below) return below;
  }
  return undefined;
}

function listFolders(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => (entry.isFile() ? [] : entry.name));
  } catch {
    return [];
  }
}

function slugify(name: string): string {
  return name
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .replace(/^-|-$/g, "");
}
