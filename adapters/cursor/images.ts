import { readFileSync } from "node:fs";
import type { Content, Part } from "../../src/core/events.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { pathSegments } from "./paths.ts";

const MAX_READ_BYTES = 32 * 1024 * 1024;
const ATTACHED = /[/\\]\.cursor[/\\]projects[/\\][^/\\]+[/\\]assets[/\\][^/\\]+\.(png|jpe?g|gif|webp)$/i;

/** Cursor saves a picture attached to a prompt among its own files. No other file is ever read for a trace. */
export function isAttachedImage(path: string): boolean {
  return ATTACHED.test(path);
}

export function promptContent(prompt: string | undefined, images: string[]): Content | undefined {
  if (images.length === 0) return prompt;
  return [...(prompt === undefined ? [] : [{ type: "text", text: prompt } as const]), ...images.map(imagePart)];
}

/** The picture, or only its name if it is gone. */
function imagePart(path: string): Part {
  const extension = ATTACHED.exec(path)?.[1]?.toLowerCase().replace("jpg", "jpeg");
  const name = pathSegments(path).at(-1);
  return extension
    ? { type: "media", name, mediaType: `image/${extension}`, base64: read(path) }
    : { type: "media", name };
}

function read(path: string): string | undefined {
  try {
    const stats = statIfPresent(path);
    return stats?.isFile() && stats.size <= MAX_READ_BYTES ? readFileSync(path, "base64") : undefined;
  } catch {
    return undefined;
  }
}
