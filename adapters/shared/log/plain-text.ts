import type { Content } from "../../../src/core/events.ts";

/** The text of a message, without its images and other files. */
export function plainText(content: Content | undefined): string {
  if (typeof content === "string") return content;
  return (content ?? []).flatMap((part) => (part.type === "text" ? [part.text] : [])).join("\n");
}
