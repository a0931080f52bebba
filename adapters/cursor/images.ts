import { readFileSync } from "node:fs";
import type { Content, Part } from "../../src/core/events.ts";
import { statIfPresent } from "../../src/files/text.ts";
import { pathSegments } from "./paths.ts";

const MAX_READ_BYTES = 32 * 1024 * 1024;
const ATTACHMENT_PATH = /[/\\]\.cursor[/\\]projects[/\\][^/\\]+[/\\]assets[/\\][^/\\]+\.(png|jpe?g|gif|webp)$/i;

/** Whether the path is where Cursor saves images attached to prompts. Only such files are read into a trace. */
export function isAttachedImage(path: string): boolean {
  return ATTACHMENT_PATH.test(path);
}

export function promptContent(prompt: string | undefined, images: string[]): Content | undefined {
  if (images.length === 0) return prompt;
  return [...(prompt === undefined ? [] : [{ type: "text", text: prompt } as const]), ...images.map(imagePart)];
}

/** The image, or only its name if it cannot be read. */
function imagePart(path: string): Part {
  const extension = ATTACHMENT_PATH.exec(path)?.[1]?.toLowerCase().replace("jpg", "jpeg");
  const name = pathSegments(path).at(-1);
  return extension
    ? { type: "media", name, mediaType: `image/${extension}`, base64: readBase64(path) }
    : { type: "media", name };
}

function readBase64(path: string): string | undefined {
  try {
    const stats = statIfPresent(path);
    return stats?.isFile() && stats.size <= MAX_READ_BYTES ? readFileSync(path, "base64") : undefined;
  } catch {
    return undefined;
  }
}
