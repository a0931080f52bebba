import { appendFileSync } from "node:fs";
import { dirname } from "node:path";
import { UserError } from "../core/errors.ts";
import { asAmount, asObject, asText, type JsonObject } from "../core/json.ts";
import { makePrivateFolder } from "../files/private-folder.ts";
import { readRecords } from "../files/records.ts";

const VERSION = 1;
/** A turn can begin a moment before the hook that announces it. */
const HOOK_DELAY_MS = 500;
const FOREVER = Number.POSITIVE_INFINITY;

type PrivacySettings = Record<string, string>;

export interface ExcludedTurn {
  traceId: string;
  session?: string;
  startedAt?: number;
  /** A keyed digest, by which the turn is found in a log that has no ids. */
  promptDigest?: string;
}

type SessionTurn = Omit<ExcludedTurn, "session"> & { startedAt: number };

/** Privacy settings for one session or one turn. They hold for the turns that began up to `until`, or for all. */
interface Restriction {
  values: PrivacySettings;
  /** When a shell began to set them. */
  since?: number;
  until?: number;
}

/**
 * What must never be stored: forgotten and switched-off turns, and what a session's shell asked to hide.
 * It is an append-only file apart from the database, so that it survives when a damaged store is replaced.
 */
export class Exclusions {
  private readonly traces = new Map<string, { isSwitchedOff: boolean; hasDigest: boolean }>();
  private readonly turnsBySession = new Map<string, SessionTurn[]>();
  private readonly sessions = new Set<string>();
  private readonly restrictions = new Map<string, Restriction[]>();
  private readonly lastEventAt = new Map<string, number>();
  private offset = 0;

  constructor(
    private readonly path: string,
    private readonly writable: boolean,
  ) {
    this.refresh();
  }

  /** Reads the entries that any process has appended since the last call. */
  refresh(): void {
    for (const { value, end } of readRecords(this.path, { from: this.offset })) {
      if (value.version !== VERSION) throw new UserError(`${this.path} was written by a newer cai.`, "Upgrade cai.");
      this.apply(value);
      this.offset = end;
    }
  }

  excludes(traceId: string, session: string): boolean {
    return this.traces.has(traceId) || this.sessions.has(session);
  }

  /** Whether even what is already stored of the turn must never be sent. */
  isForgotten(traceId: string, session: string): boolean {
    return this.sessions.has(session) || this.traces.get(traceId)?.isSwitchedOff === false;
  }

  /** The session, start time and digest are kept so that an adapter can recognise the turn under another key. */
  excludeTrace(turn: ExcludedTurn): void {
    if (this.traces.get(turn.traceId)?.isSwitchedOff !== false || this.addsDigest(turn)) this.add(toEntry(turn));
  }

  /** Excludes a turn that was read while tracing was off. If already stored, it may be sent once tracing is back on. */
  excludeSwitchedOff(turn: ExcludedTurn): void {
    if (!this.traces.has(turn.traceId) || this.addsDigest(turn)) this.add({ ...toEntry(turn), off: true });
  }

  hasExcludedTurns(session: string): boolean {
    return this.turnsBySession.has(session);
  }

  listExcludedTurns(session: string): SessionTurn[] {
    return [...(this.turnsBySession.get(session) ?? [])];
  }

  /** The forgotten sessions whose id starts with this text. */
  findSessions(prefix: string): string[] {
    return [...this.sessions].filter((session) => session.startsWith(prefix));
  }

  /** The excluded turns whose trace id starts with this text, if their session is known. */
  findTurns(prefix: string): ExcludedTurn[] {
    return [...this.turnsBySession].flatMap(([session, turns]) =>
      turns.filter(({ traceId }) => traceId.startsWith(prefix)).map((turn) => ({ ...turn, session })),
    );
  }

  excludeSession(session: string): void {
    if (!this.sessions.has(session)) this.add({ session });
  }

  /** Records the settings that a session's shell had at `at`. Earlier ones go on applying to earlier turns. */
  recordShellSettings(session: string, values: PrivacySettings, at: number): void {
    const changedAt = Math.max(at - HOOK_DELAY_MS, this.lastEventAt.get(session) ?? 0);
    if (!this.isCurrent(session, values)) this.add({ session, values, at: changedAt });
    this.lastEventAt.set(session, at);
  }

  /** Records what a repository asked to hide, which then holds for the whole session, or turn if given a trace id. */
  recordRepositorySettings(session: string, values: PrivacySettings): void {
    const isRecorded = this.restrictions
      .get(session)
      ?.some((known) => known.until === FOREVER && canonical(known.values) === canonical(values));
    if (!isRecorded) this.add({ session, values, lasting: true });
  }

  /**
   * A turn that `isStored` is not switched off by a shell that resumed its session later: that shell is gone, so nobody
   * could switch it on again.
   */
  restrictionsOn(session: string, turnStart: number, isStored = false): PrivacySettings[] {
    return (this.restrictions.get(session) ?? [])
      .filter(({ until }) => until === undefined || turnStart <= until)
      .map(({ values, since = 0 }) => {
        const { TRACES_ENABLED, ...hiding } = values;
        return isStored && turnStart < since ? hiding : values;
      });
  }

  /** A turn can be excluded before its prompt is known. */
  private addsDigest({ traceId, promptDigest }: ExcludedTurn): boolean {
    return promptDigest !== undefined && !this.traces.get(traceId)?.hasDigest;
  }

  private isCurrent(session: string, values: PrivacySettings): boolean {
    const current = this.restrictions.get(session)?.find(({ until }) => until === undefined);
    return canonical(current?.values ?? {}) === canonical(values);
  }

  private add(entry: JsonObject): void {
    if (this.writable) {
      makePrivateFolder(dirname(this.path));
      // The newline comes first, so that an entry never joins a line that a full disk left incomplete.
      appendFileSync(this.path, `\n${JSON.stringify({ version: VERSION, ...entry })}`, { mode: 0o600, flush: true });
      this.refresh();
    } else {
      this.apply(entry);
    }
  }

  private apply(entry: JsonObject): void {
    const trace = asText(entry.trace);
    const session = asText(entry.session);
    if (trace) this.applyExcludedTurn(trace, entry);
    if (!session) return;
    if (entry.values === undefined) {
      this.sessions.add(session);
      return;
    }
    const restrictions = this.restrictions.get(session) ?? [];
    for (const restriction of restrictions) restriction.until ??= asAmount(entry.at);
    const values = Object.entries(asObject(entry.values)).map(([name, value]) => [name, String(value)]);
    if (values.length > 0)
      restrictions.push({
        values: Object.fromEntries(values),
        since: asAmount(entry.at),
        until: entry.lasting ? FOREVER : undefined,
      });
    this.restrictions.set(session, restrictions);
  }

  private applyExcludedTurn(traceId: string, { of, at, off, digest }: JsonObject): void {
    const earlier = this.traces.get(traceId);
    const promptDigest = asText(digest);
    this.traces.set(traceId, {
      isSwitchedOff: off === true && earlier?.isSwitchedOff !== false,
      hasDigest: promptDigest !== undefined || earlier?.hasDigest === true,
    });
    const session = asText(of);
    if (!session) return;
    const turns = this.turnsBySession.get(session) ?? [];
    const listed = earlier && turns.find((turn) => turn.traceId === traceId);
    if (listed) listed.promptDigest ??= promptDigest;
    else turns.push({ traceId, startedAt: asAmount(at) ?? 0, promptDigest });
    this.turnsBySession.set(session, turns);
  }
}

function toEntry({ traceId, session, startedAt, promptDigest }: ExcludedTurn): JsonObject {
  return { trace: traceId, of: session, at: startedAt, digest: promptDigest };
}

function canonical(values: PrivacySettings): string {
  return JSON.stringify(Object.entries(values).sort());
}
