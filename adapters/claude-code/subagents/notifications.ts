import type { Outcome } from "../../../src/core/events.ts";
import { asObject, asText } from "../../../src/core/json.ts";
import { parseTime } from "../../../src/core/time.ts";
import { readRecords } from "../../../src/files/records.ts";
import { extractTag, toBlocks } from "../records/content.ts";

const OPENING = "<task-notification>";
/** The model stopped the task with a tool. No notification follows that. */
const STOPPED = "Successfully stopped task";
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
  const ignore = (bytes: Buffer) => !bytes.includes(OPENING) && !bytes.includes(STOPPED);
  for (const { value } of readRecords(path, { from, ignore })) {
    const at = parseTime(value.timestamp);
    if (value.type === "assistant" || !at) continue;
    const { message, task_id } = asObject(value.toolUseResult);
    if (typeof task_id === "string" && asText(message)?.startsWith(STOPPED))
      found.push({ taskId: task_id, at, outcome: "interrupted" });
    const content = value.content ?? asObject(value.attachment).prompt ?? asObject(value.message).content;
    const text = toBlocks(content).flatMap((block) => asText(asObject(block).text) ?? []);
    for (const body of text.join("\n").split(OPENING).slice(1)) {
      const [taskId, status, result, summary] = ["task-id", "status", "result", "summary"].map((tag) =>
        extractTag(body, tag),
      );
      const outcome = OUTCOMES.get(status);
      if (taskId && outcome) found.push({ taskId, at, outcome, result, summary });
    }
  }
  return found;
}
