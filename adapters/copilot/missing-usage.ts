import type { ModelCall, Usage } from "../../src/core/events.ts";
import { asText } from "../../src/core/json.ts";
import { groupBy } from "../../src/core/summary.ts";
import type { Transcript } from "../shared/log/format.ts";
import { inferProvider } from "../shared/log/provider.ts";
import { readForks } from "./forks.ts";
import { COUNTS, type LoggedCall, type ModelTotals, type Period, readPeriods, sum } from "./logged-usage.ts";
import { recordData } from "./records.ts";
import { readUsageRows, type UsageRow } from "./session-store.ts";

/** How far apart the times of a call and of its row may be, if they agree on a token count and if they cannot. */
const MATCH_WITHIN_MS = { byCount: 10 * 60_000, byTime: 10_000 };

/** Tokens that no `response` span can carry. */
interface ExtraUsage {
  key: string;
  at: number;
  model?: string;
  usage: Usage;
  source: "session-store.db" | "session.shutdown";
}

/**
 * Finds the input tokens of calls that have no usage record. `session-store.db` may have them for each call, and
 * `session.shutdown` has their sum. Either can come after a call's span was stored, and then they go on a `usage` span.
 * Each count is taken once, because what the store already holds decides where the rest goes.
 */
export class MissingUsage {
  private readonly byCall = new Map<string, Usage>();
  private extras: ExtraUsage[] = [];

  constructor(private readonly log: Transcript) {
    const periods = readPeriods(log.path);
    const isIncomplete = ({ calls }: Period) =>
      calls.some(({ usage, isCompaction }) => usage.input === undefined && !isCompaction);
    if (!periods.some(isIncomplete)) return;
    const unused = new Set(this.readRows());
    const matches = matchRows(
      periods.flatMap(({ calls }) => calls),
      unused,
    );
    for (const period of periods) {
      const until = period.shutdown?.at ?? period.calls.at(-1)?.at ?? 0;
      // A row that is newer than every call may be that of a message which is still to be written.
      const unmatched = [...unused].filter(({ at = 0 }) => at <= until);
      for (const row of unmatched) unused.delete(row);
      if (isIncomplete(period)) this.distribute(period, matches, unmatched);
    }
  }

  /** The whole usage of the call with this key, if its own span is to carry it. */
  findForCall(key: string): Usage | undefined {
    return this.byCall.get(key);
  }

  /** Returns the `usage` spans of the time up to `until`, once. They are placed at `at`. */
  takeExtras(until: number, at: number): ModelCall[] {
    const due = this.extras.filter((extra) => extra.at <= until);
    this.extras = this.extras.filter((extra) => extra.at > until);
    return due.map(({ key, model, usage, source }) => {
      const use = { model, provider: inferProvider(model), usage };
      return { type: "model_call", key, at, endedAt: at, usageOnly: true, ...use, metadata: { source } };
    });
  }

  private distribute({ calls, shutdown }: Period, matches: Map<LoggedCall, UsageRow>, unmatched: UsageRow[]): void {
    const { storedUsage } = this.log;
    const keyOfRest = (model: string) => `${shutdown?.key}:${model}`;
    const isRestStored = [...(shutdown?.totals.keys() ?? [])].some((model) => storedUsage(keyOfRest(model)));
    const counted: { model?: string; usage: Usage }[] = [];
    const addRow = (row: UsageRow, hasOutput: boolean, isInTotals: boolean) => {
      const stored = storedUsage(row.key);
      if (isRestStored && !stored && isInTotals) return;
      const usage = stored ?? (hasOutput ? row.usage : { ...row.usage, output: 0, reasoning: undefined });
      this.extras.push({ ...row, at: row.at ?? 0, usage, source: "session-store.db" });
      if (isInTotals) counted.push({ model: row.model, usage });
    };
    for (const call of calls) {
      const row = call.usage.input === undefined ? matches.get(call) : undefined;
      let usage = call.usage.input === undefined ? storedUsage(call.key) : call.usage;
      if (row && usage?.input === undefined) {
        const needsOwnSpan = usage || call.isCompaction || isRestStored || storedUsage(row.key);
        if (needsOwnSpan) addRow(row, call.usage.output === undefined, !call.isCompaction);
        else usage = row.usage;
      }
      if (usage?.input !== undefined) this.byCall.set(call.key, usage);
      if (!call.isCompaction) counted.push({ model: row?.model ?? call.model, usage: usage ?? call.usage });
    }
    // While a call has no row, any row could be its own, and its output is counted already.
    const areAllMatched = calls.every((call) => matches.has(call) || call.usage.output === undefined);
    const hasRecordWithoutRow = calls.some((call) => !matches.has(call) && call.usage.input !== undefined);
    if (!hasRecordWithoutRow) for (const row of unmatched) addRow(row, areAllMatched, true);
    if (!shutdown) return;
    for (const [model, usage] of subtractCounted(shutdown.totals, counted)) {
      this.extras.push({ key: keyOfRest(model), at: shutdown.at, model, usage, source: "session.shutdown" });
    }
  }

  /** The calls that a fork copied have their rows under the session that made them. */
  private readRows(): UsageRow[] {
    const { path, header, diagnostics } = this.log;
    const own = { from: asText(recordData(header).sessionId) ?? "", at: Number.POSITIVE_INFINITY };
    return [...readForks(path), own].flatMap((session) =>
      readUsageRows(path, session.from, diagnostics).filter(({ at = 0 }) => at <= session.at),
    );
  }
}

/** Rows have no id of their call, so they are matched by a token count and then by time. Takes them out of `unused`. */
function matchRows(calls: LoggedCall[], unused: Set<UsageRow>): Map<LoggedCall, UsageRow> {
  const matches = new Map<LoggedCall, UsageRow>();
  const byInput = groupBy([...unused], ({ usage }) => String(usage.input));
  const byOutput = groupBy([...unused], ({ usage }) => String(usage.output));

  function takeNearest(call: LoggedCall, rows: Iterable<UsageRow> | undefined, withinMs: number): void {
    const distance = ({ at = call.at }: UsageRow) => Math.abs(at - call.at);
    const near = [...(rows ?? [])].filter((row) => unused.has(row) && distance(row) <= withinMs);
    const [row] = near.sort((a, b) => distance(a) - distance(b));
    if (!row) return;
    matches.set(call, row);
    unused.delete(row);
  }

  for (const call of calls) {
    const { input, output } = call.usage;
    const alike = input === undefined ? byOutput.get(String(output ?? "none")) : byInput.get(String(input));
    takeNearest(call, alike, MATCH_WITHIN_MS.byCount);
  }
  for (const call of calls) if (!matches.has(call)) takeNearest(call, unused, MATCH_WITHIN_MS.byTime);
  return matches;
}

/** What is left of each model's totals. Tokens that were counted under another name, or none, are taken off too. */
function subtractCounted(totals: ModelTotals, counted: { model?: string; usage: Usage }[]): [string, Usage][] {
  const rests = [...totals.keys()].map((model): [string, Usage] => [model, { summed: true }]);
  const all = counted.map(({ usage }) => usage);
  for (const count of COUNTS) {
    let left = sum(totals.values(), count) - sum(all, count);
    for (const [model, rest] of rests) {
      const total = totals.get(model)?.[count];
      if (total === undefined) continue;
      const own = counted.flatMap((call) => (call.model === model ? [call.usage] : []));
      rest[count] = Math.max(0, Math.min(left, total - sum(own, count)));
      left -= rest[count];
    }
  }
  return rests.filter(([, { input, output }]) => input || output);
}
