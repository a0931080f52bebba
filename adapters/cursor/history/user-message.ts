import { asText } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { type ChatTurn, emptyTurn } from "./chat-turn.ts";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/** As in "Tuesday, Jun 9, 2026, 8:54 AM (UTC-7)". */
const TIMESTAMP =
  /([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4}),? (?:at )?(\d\d?):(\d\d)(?::\d\d)?\s?([ap]m)? ?\(?(?:UTC|GMT)(?:([+−-])(\d\d?)(?::?(\d\d))?)?/i;

/** How Cursor begins the query that it writes itself when background work has ended. */
const FOLLOW_UP = /^Perform any necessary follow-up actions in response to/;
const TASK_RESULT = /^Briefly inform the user about the task result/;
/** What Cursor writes to resume a reply that was cut off. */
const RESUME = /^Your previous response was interrupted\. Continue/;
/** Any other wording counts only after a `<system_notification>`, which can also precede what a person typed. */
const INSTRUCTION_TO_AGENT = /\bfollow-up actions?\b|\b(inform|tell|notify|visible to|report to) the user\b/i;

/** Starts a turn from a user message. What was typed is inside `<user_query>`, and the tags around it are Cursor's. */
export function parseUserMessage(text: string, source: ChatTurn["source"]): ChatTurn {
  const opens = text.indexOf("<user_query>");
  const closes = text.lastIndexOf("</user_query>");
  const around = opens === -1 ? text : text.slice(0, opens) + (closes > opens ? text.slice(closes) : "");
  const typed = opens === -1 ? text : text.slice(opens + "<user_query>".length, closes > opens ? closes : undefined);
  const isOnlyTags = opens === -1 && /^\s*<[a-z_]+>/.test(text) && text.trimEnd().endsWith(">");
  return {
    ...emptyTurn(source),
    ...(!isOnlyTags && parseQuery(typed, around.includes("<system_notification>"))),
    stamp: parseTimestamp(textInTag(around, "timestamp")),
    images: [...textInTag(around, "image_files").matchAll(/^\d+\. (.+)$/gm)].map(([, path = ""]) => path.trim()),
  };
}

/**
 * Tells a prompt from a query of Cursor's own. Release 0.1.0 knew only the first wording and hashed the others into
 * their turns' keys, so those are kept as `notice`.
 */
export function parseQuery(text: string, followsNotification = false): Pick<ChatTurn, "prompt" | "notice"> {
  const query = asText(text.trim());
  if (query === undefined || FOLLOW_UP.test(query)) return {};
  const isNotice =
    TASK_RESULT.test(query) || RESUME.test(query) || (followsNotification && INSTRUCTION_TO_AGENT.test(query));
  return isNotice ? { notice: query } : { prompt: query };
}

function textInTag(text: string, tag: string): string {
  const start = text.indexOf(`<${tag}>`);
  const end = text.indexOf(`</${tag}>`, start);
  return start === -1 || end === -1 ? "" : text.slice(start + tag.length + 2, end);
}

function parseTimestamp(text: string): number | undefined {
  const match = TIMESTAMP.exec(text.slice(0, 100));
  if (!match) return parseTime(text);
  const [, name = "", day, year, hour, minute, half, sign, zoneHours = 0, zoneMinutes = 0] = match;
  const month = MONTHS.indexOf(name.toLowerCase());
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  const offset = (sign === "+" ? 1 : -1) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  return month === -1 ? undefined : Date.UTC(Number(year), month, Number(day), hours, Number(minute) - offset);
}
