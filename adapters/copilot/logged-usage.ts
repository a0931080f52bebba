import type { Usage } from "../../src/core/events.ts";
import { asAmount, asObject, asText, type JsonObject } from "../../src/core/json.ts";
import { parseTime } from "../../src/core/time.ts";
import { readRecords } from "../../src/files/records.ts";
import { parseUsage, recordData } from "./records.ts";

export const COUNTS = ["input", "output", "cacheRead", "cacheWrite"] as const;

/** A model call, with the tokens that the log itself gives for it. */
export interface LoggedCall {
  /** The key of its span: the id of its first record. */
  key: string;
  at: number;
  usage: Usage;
  model?: string;
  /** The totals in `session.shutdown` leave these out. */
  isCompaction?: boolean;
}

export type ModelTotals = Map<string, Usage & { requests?: number }>;

/** The calls from one `session.shutdown` to the next, or to the end of the log. */
export interface Period {
  calls: LoggedCall[];
  /** `totals` are those of this period alone. */
  shutdown?: { key: string; at: number; totals: ModelTotals };
}

const USAGE_RECORD = /"(assistant\.(message|turn_start)|session\.(start|shutdown|usage_record|compaction_complete))"/;
/** Copilot writes a record's type first, so the rest of a long line need not be searched. */
const TYPE_FIRST = /^\{"type":"[^"]*"/;

/** Reads the whole log's token counts. A reading of turns cannot, because it resumes at the last turn. */
export function readPeriods(path: string): Period[] {
  const periods: Period[] = [];
  const seen = new Set<string>();
  const pending = new Map<unknown, { apiCallId: unknown }>();
  let calls: LoggedCall[] = [];
  let previous: ModelTotals = new Map();
  for (const { value } of readRecords(path, { ignore: isOtherRecord })) {
    const data = recordData(value);
    const [key, at] = [asText(value.id), parseTime(value.timestamp) ?? 0];
    const owner = value.agentId ?? data.parentToolCallId;
    if (value.type === "assistant.turn_start") pending.delete(owner);
    if (!key || seen.has(key)) continue;
    seen.add(key);
    if (value.type === "session.start") previous = new Map();
    else if (value.type === "session.shutdown") {
      const totals = parseTotals(data);
      periods.push({ calls, shutdown: { key, at, totals: subtractEarlierRuns(totals, previous, calls) } });
      if (totals.size > 0) previous = totals;
      calls = [];
    } else if (value.type === "session.compaction_complete") {
      calls.push({ key, at, usage: parseUsage(asObject(data.compactionTokensUsed)), isCompaction: true });
    } else if (value.type === "session.usage_record" || value.type === "assistant.message") {
      const fields = value.type === "assistant.message" ? data : asObject(data.usage);
      const { apiCallId = fields.apiCallId } = pending.get(owner) ?? {};
      const continues = fields === data && pending.has(owner) && apiCallId === (fields.apiCallId ?? apiCallId);
      if (continues) continue;
      pending.set(owner, { apiCallId: fields.apiCallId });
      calls.push({ key, at, usage: parseUsage(fields), model: asText(fields.model) });
    }
  }
  return [...periods, { calls }];
}

/** A line that was torn by a crash can end in a record of any type, but only a message's or a shutdown's matters. */
function isOtherRecord(bytes: Buffer): boolean {
  const type = TYPE_FIRST.exec(bytes.toString("latin1", 0, 64))?.[0];
  return type !== undefined && !USAGE_RECORD.test(type) && !bytes.includes('"outputTokens"');
}

function parseTotals({ modelMetrics }: JsonObject): ModelTotals {
  return new Map(
    Object.entries(asObject(modelMetrics)).map(([model, metrics]) => {
      const { usage, requests } = asObject(metrics);
      return [model, { ...parseUsage(asObject(usage)), requests: asAmount(asObject(requests).count) }];
    }),
  );
}

/** After a resume the totals run on in some releases and start again in others. The period's own calls tell which. */
function subtractEarlierRuns(totals: ModelTotals, previous: ModelTotals, calls: LoggedCall[]): ModelTotals {
  const hasFallen = [...previous].some(([model, before]) =>
    COUNTS.some((count) => (totals.get(model)?.[count] ?? 0) < (before[count] ?? 0)),
  );
  const responses = calls.filter(({ isCompaction }) => !isCompaction).map(({ usage }) => usage);
  const measure = sum(responses, "output") > 0 && sum(previous.values(), "output") > 0 ? "output" : "requests";
  const surplus = sum(totals.values(), measure) - (measure === "output" ? sum(responses, measure) : responses.length);
  if (hasFallen || Math.abs(surplus) < Math.abs(surplus - sum(previous.values(), measure))) return totals;
  return new Map(
    [...totals].map(([model, total]) => {
      const added: Usage = {};
      for (const count of COUNTS) added[count] = total[count] && total[count] - (previous.get(model)?.[count] ?? 0);
      return [model, added];
    }),
  );
}

export function sum<Name extends string>(items: Iterable<{ [Key in NoInfer<Name>]?: number }>, name: Name): number {
  return [...items].reduce((total, item) => total + (item[name] ?? 0), 0);
}
