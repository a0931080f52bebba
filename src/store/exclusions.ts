import { appendFileSync } from "node:fs";
import { dirname } from "node:path";
import { UserError } from "../core/errors.ts";
import type { KnownTurn } from "../core/events.ts";
import { asAmount, asObject, asText, type JsonObject } from "../core/json.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { readRecords } from "../files/records.ts";

const VERSION = 1;
/** A turn can begin a moment before the hook that announces it. */
const HOOK_DELAY_MS = 500;
const FOR_EVER = Number.POSITIVE_INFINITY;

type Values = Record<string, string>;

export interface ExcludedTurn {
  traceId: string;
  session?: string;
  startedAt?: number;
}

/** Privacy settings for one session. They hold for the turns that began up to `until`, or for all. */
interface Restriction {
  values: Values;
  until?: number;
}

/**
 * What must never be stored: forgotten and switched-off turns, and what a session's shell asked to hide.
 * It is an append-only file apart from the database, so that it outlives a damaged store.
 */
export class Exclusions {
  private readonly traces = new Map<string, KnownTurn & { session?: string }>();
  private readonly sessions = new Set<string>();
  private readonly restrictions = new Map<string, Restriction[]>();
  private readonly heardAt = new Map<string, number>();
  private offset = 0;

  constructor(
    private readonly path: string,
    private readonly writable: boolean,
  ) {
    this.refresh();
  }

  /** Takes in what other processes have added. */
  refresh(): void {
    for (const { value, end } of readRecords(this.path, { from: this.offset })) {
      if (value.version !== VERSION) throw new UserError(`${this.path} was written by a newer cai. Upgrade cai.`);
      this.apply(value);
      this.offset = end;
    }
  }

  excludes(traceId: string, session: string): boolean {
    return this.traces.has(traceId) || this.sessions.has(session);
  }

  /** Session and time let an adapter know the turn when it meets it again under another key. */
  excludeTrace({ traceId, session, startedAt }: ExcludedTurn): void {
    if (!this.traces.has(traceId)) this.add({ trace: traceId, of: session, at: startedAt });
  }

  listExcludedTurns(session: string): KnownTurn[] {
    return [...this.traces.values()].filter((turn) => turn.session === session);
  }

  excludeSession(session: string): void {
    if (!this.sessions.has(session)) this.add({ session });
  }

  /** Notes the settings that a session's shell had at `at`. Earlier ones go on applying to earlier turns. */
  recordShellSettings(session: string, values: Values, at: number): void {
    const changedAt = Math.max(at - HOOK_DELAY_MS, this.heardAt.get(session) ?? 0);
    if (!this.isCurrent(session, values)) this.add({ session, values, at: changedAt });
    this.heardAt.set(session, at);
  }

  /** Notes what a repository asked to hide, which then holds for the whole session. */
  recordRepositorySettings(session: string, values: Values): void {
    const noted = this.restrictions
      .get(session)
      ?.some((known) => known.until === FOR_EVER && canonical(known.values) === canonical(values));
    if (!noted) this.add({ session, values, lasting: true });
  }

  restrictionsOn(session: string, turnStart: number): Values[] {
    const restrictions = this.restrictions.get(session) ?? [];
    return restrictions.filter(({ until }) => until === undefined || turnStart <= until).map(({ values }) => values);
  }

  private isCurrent(session: string, values: Values): boolean {
    const current = this.restrictions.get(session)?.find(({ until }) => until === undefined);
    return canonical(current?.values ?? {}) === canonical(values);
  }

  private add(entry: JsonObject): void {
    if (this.writable) {
      makePrivateFolder(dirname(this.path));
      // The leading line end closes a line that a full disk cut short.
      appendFileSync(this.path, `\n${JSON.stringify({ version: VERSION, ...entry })}`, { mode: 0o600, flush: true });
      this.refresh();
    } else {
      this.apply(entry);
    }
  }

  private apply(entry: JsonObject): void {
    const trace = asText(entry.trace);
    const session = asText(entry.session);
    if (trace)
      this.traces.set(trace, { traceId: trace, session: asText(entry.of), startedAt: asAmount(entry.at) ?? 0 });
    if (!session) return;
    if (entry.values === undefined) {
      this.sessions.add(session);
      return;
    }
    const restrictions = this.restrictions.get(session) ?? [];
    for (const restriction of restrictions) restriction.until ??= asAmount(entry.at);
    const values = Object.entries(asObject(entry.values)).map(([name, value]) => [name, String(value)]);
    if (values.length > 0)
      restrictions.push({ values: Object.fromEntries(values), until: entry.lasting ? FOR_EVER : undefined });
    this.restrictions.set(session, restrictions);
  }
}

function canonical(values: Values): string {
  return JSON.stringify(Object.entries(values).sort());
}
