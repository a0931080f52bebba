import type { Outcome } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readRecords } from "../../../src/files/records.ts";
import { extractTag, toBlocks } from "../records/content.ts";

const OPENING = "<task-notification>";
const OUTCOMES = new Map<string | undefined, Outcome>([
  ["completed", "completed"],
  ["failed", "error"],
  ["killed", "interrupted"],
  ["stopped", "interrupted"],
]);

/** What the main transcript says of a background task's end. */
export interface TaskNotification {
  taskId: string;
  at: number;
  outcome: Outcome;
  result?: string;
  summary?: string;
}

/** The notifications from a byte offset on. One can come many turns after its task's launch. */
export function readNotifications(path: string, from: number): TaskNotification[] {
  const found: TaskNotification[] = [];
  for (const { value } of readRecords(path, { from, ignore: (bytes) => !bytes.includes(OPENING) })) {
    if (value.type === "assistant") continue;
    const content = value.content ?? asObject(value.attachment).prompt ?? asObject(value.message).content;
    const text = toBlocks(content).flatMap((block) => asText(asObject(block).text) ?? []);
    for (const body of text.join("\n").split(OPENING).slice(1)) {
      const [taskId, status, result, summary] = ["task-id", "status", "result", "summary"].map((tag) =>
        extractTag(body, tag),
      );
      const [at, outcome] = [parseTime(value.timestamp), OUTCOMES.get(status)];
      if (taskId && at && outcome) found.push({ taskId, at, outcome, result, summary });
    }
  }
  return found;
}
