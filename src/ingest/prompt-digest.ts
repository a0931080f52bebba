import { createHmac } from "node:crypto";
import { findAdapter } from "../../adapters/registry.ts";
import type { KnownTurn, Turn } from "../core/events.ts";
import { hasPlaceholder } from "../core/privacy/policy.ts";
import type { ExcludedTurn } from "../store/exclusions.ts";
import { createDigestKey, readDigestKey } from "../store/secret-digests.ts";
import { findTraceRecord, knownTurns } from "../store/spans.ts";
import type { IngestContext } from "./context.ts";

/** Enough to tell one session's prompts apart. Two that share a digest are both kept out. */
const DIGEST_LENGTH = 8;

/** The digest to record when this turn is excluded. */
export function digestNewPrompt(context: IngestContext, agent: string, { session, events }: Turn): string | undefined {
  const prompt = events.find((event) => event.type === "turn_start")?.prompt;
  const text = typeof prompt === "string" ? prompt : prompt?.find((part) => part.type === "text")?.text;
  return digestIfNeeded(context, agent, session, text);
}

/** Adds the digest of the turn's prompt, if the store has that unmasked. */
export function withStoredPromptDigest(context: IngestContext, turn: ExcludedTurn): ExcludedTurn {
  const trace = findTraceRecord(context.store, turn.traceId);
  if (!trace || !needsDigest(trace.agent)) return turn;
  const { agent, session } = trace;
  const prompt = knownTurns(context.store, agent, session).find(({ traceId }) => traceId === turn.traceId)?.prompt;
  if (!prompt || hasPlaceholder(prompt)) return turn;
  return { ...turn, promptDigest: digestIfNeeded(context, agent, session, prompt) };
}

/** A session's excluded turns, as an adapter sees them. */
export function listExcludedForAdapter({ exclusions, settings }: IngestContext, session: string): KnownTurn[] {
  const turns = exclusions.listExcludedTurns(session);
  const key = turns.some(({ promptDigest }) => promptDigest) ? readDigestKey(settings.paths) : undefined;
  const digests = new Map<string, string>();
  return turns.map(({ traceId, startedAt, promptDigest }) => ({
    traceId,
    startedAt,
    excluded: {
      hadPrompt(text) {
        if (!key || !promptDigest) return false;
        if (!digests.has(text)) digests.set(text, digestPrompt(key, session, text));
        return digests.get(text) === promptDigest;
      },
    },
  }));
}

/** Where turns are built from hook events, the agent's log gives the same turn another trace id. */
function needsDigest(agent: string): boolean {
  const adapter = findAdapter(agent);
  return adapter !== undefined && !adapter.sources.complete;
}

function digestIfNeeded({ settings, dryRun }: IngestContext, agent: string, session: string, prompt?: string) {
  if (!prompt || !needsDigest(agent)) return undefined;
  const key = readDigestKey(settings.paths) ?? (dryRun ? undefined : createDigestKey(settings.paths));
  return key && digestPrompt(key, session, prompt);
}

function digestPrompt(key: Buffer, session: string, prompt: string): string {
  const text = prompt.replaceAll("\r\n", "\n").trim();
  return createHmac("sha256", key).update(`prompt\0${session}\0${text}`).digest("hex").slice(0, DIGEST_LENGTH);
}
