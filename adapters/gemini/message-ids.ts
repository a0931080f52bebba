import { readRecords } from "../../src/files/records.ts";
import type { Entry } from "../shared/log/format.ts";

/** To shorten old tool output, Gemini appends earlier messages again, with their first id, time and tokens. */
export class MessageIds {
  /** The key of the run that each message belongs to. It is empty for one from before this reading. */
  private readonly owners = new Map<unknown, string>();
  /** Where this reading began, until the ids before that have been read. */
  private unreadBefore?: number;

  constructor(private readonly path: string) {}

  /** Notes a message of this run, and returns whether it is in fact an earlier run's. */
  isFromEarlierRun({ value: { id }, at, offset }: Entry, key: string, currentRunStartedAt: number): boolean {
    this.unreadBefore ??= offset;
    if (id === undefined) return false;
    // Only a message that is not newer than the running turn is worth reading the start of the log for.
    if (!this.owners.has(id) && at <= currentRunStartedAt) this.readEarlierIds(this.unreadBefore);
    if (!this.owners.has(id)) this.owners.set(id, key);
    return this.owners.get(id) !== key;
  }

  private readEarlierIds(before: number): void {
    this.unreadBefore = 0;
    for (const { value, start } of before > 0 ? readRecords(this.path) : []) {
      if (start >= before) break;
      this.owners.set(value.id, "");
    }
  }
}
