import { asObject, asText, type JsonObject } from "../../../src/core/json.ts";
import { extractTag } from "./content.ts";

const TASK_NOTIFICATION = /^<(task|bash|agent)-notification>/;
/** The element in which Claude Code wraps a message from a program, such as `<teammate-message from="…">`. */
const ENVELOPE =
  /^(?:Another Claude session[^\n<]*\s*)?<((?!command-)[a-z][a-z_-]*[-_](?:message|event|notification|tick)|channel|tick|scheduled-task)(\s[^>]*)?>/;
const TAG = /<\/?[a-z][\w-]*(\s[^<>]*)?>/g;
const PEOPLE = new Set(["human", "user", "sdk"]);

/** Whether a program sent this `user` record. Newer releases say so, and in older ones its wrapping shows it. */
export function isAutomatic(record: JsonObject, text: string): boolean {
  if (TASK_NOTIFICATION.test(text)) return true;
  const sender = asText(asObject(record.origin).kind) ?? asText(record.turnOrigin);
  // A continuation only carries the running turn on.
  if (sender !== undefined && !PEOPLE.has(sender)) return record.turnPromptId !== undefined || !/continu/.test(sender);
  if (sender === "human" || record.promptSource === "typed") return false;
  const tag = ENVELOPE.exec(text)?.[1];
  return tag !== undefined && text.includes(`</${tag}>`);
}

/** A name without markup for the turn that this message started. */
export function labelAutomaticPrompt(message: string): string {
  const text = message.trimStart();
  const [opening = "", tag, attributes = ""] = ENVELOPE.exec(text) ?? [];
  const attribute = (names: string) => new RegExp(`\\s(?:${names})="([^"]+)"`).exec(attributes)?.[1];
  const inside = tag ? text.slice(opening.length).split(`</${tag}>`)[0] : text;
  const gist = (extractTag(text, "summary") ?? attribute("summary") ?? inside ?? "").replace(TAG, " ").trim();
  if (TASK_NOTIFICATION.test(text)) return `Background task: ${gist}`;
  const sender = attribute("teammate_id|from-name") ?? attribute("from|source");
  return sender ? `Message from ${sender}: ${gist}` : gist || "Automatic prompt";
}
