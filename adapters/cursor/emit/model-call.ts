import type { ModelCall, NormalizedEvent, SessionEvent } from "../../../src/core/events.ts";
import { asText } from "../../../src/core/json.ts";
import type { ChatTurn } from "../history/chat-turn.ts";
import { usageKey } from "../history/match-stored-turns.ts";
import { eventHash, hashJson, metadataFields, type ParsedHook, parseUsage } from "../hooks/records.ts";
import type { TraceLocation, TrackedRun } from "../hooks/state.ts";
import { isAuto, parseModel } from "../models.ts";
import { parseToolCall, toolFamily } from "../tools.ts";

/**
 * Cursor does not report single model calls, so a turn gets one. Its tokens are the turn's total, which both the
 * response and the stop carry. It lasts from the end of the last step to the answer. The counts are remembered in the
 * run, so that a late event cannot add them again.
 */
export function emitModelCall(
  run: TrackedRun,
  place: TraceLocation,
  hooks: ParsedHook[],
  work: NormalizedEvent[],
  answer: string | undefined,
  saved: ChatTurn | undefined,
): ModelCall {
  const responses = hooks.filter(({ name }) => name === "afterAgentResponse");
  const stops = hooks.filter(({ name }) => name === "stop");
  const usages = [...responses, ...stops].flatMap((hook) => parseUsage(hook) ?? []);
  run.marks.push(...new Set(usages.map(emittedUsageHash)));
  const texts = responses.flatMap(({ payload }) => asText(payload.text) ?? []);
  const endedAt = Math.min(responses.at(-1)?.at ?? place.endedAt, place.endedAt);
  const launches = run.steps.filter(({ sent }) => !sent).map(({ lastAt }) => lastAt);
  const ends = [...launches, ...work.map((event) => ("endedAt" in event ? event.endedAt : event.at))];
  const reported = findModelSlug(hooks);
  const slug = reported === undefined || isAuto(reported) ? (saved?.model ?? reported) : reported;
  // The database's counts are used only once both of the events that could carry counts have come without any.
  const usage = usages.at(-1) ?? (responses.length > 0 && stops.length > 0 ? saved?.usage : undefined);
  return {
    type: "model_call",
    key: place.imported && usage ? usageKey(place.key) : responseKey(run),
    at: ends.reduce((latest, end) => Math.max(latest, Math.min(end, endedAt)), Math.min(run.firstAt, endedAt)),
    endedAt,
    ...parseModel(slug),
    usage,
    output: place.imported ? undefined : (asText(texts.join("\n\n")) ?? answer),
    metadata: { ...metadataFields(...responses), model: slug, auto: hooks.some(isOnAuto) || undefined },
  };
}

/** A model call for a response or stop that arrived after its turn was closed, with only what the turn lacks. */
export function emitLateModelCall(run: TrackedRun, place: TraceLocation, hook: ParsedHook): ModelCall[] {
  if (hook.name !== "afterAgentResponse" && hook.name !== "stop") return [];
  const given = parseUsage(hook);
  const usage = given && !run.marks.includes(emittedUsageHash(given)) ? given : undefined;
  const output = place.imported ? undefined : asText(hook.payload.text);
  if (usage) run.marks.push(emittedUsageHash(usage));
  if (!usage && !output) return [];
  const slug = findModelSlug([hook]);
  const { at } = hook;
  const metadata = { ...metadataFields(hook), model: slug };
  return [
    {
      type: "model_call",
      key: eventHash(hook),
      thread: place.thread,
      at,
      endedAt: at,
      ...parseModel(slug),
      usage,
      output,
      metadata,
    },
  ];
}

export function sessionEvents(hooks: ParsedHook[], place: TraceLocation): SessionEvent[] {
  return hooks.flatMap((hook): SessionEvent[] => {
    const { model, error_message } = hook.payload;
    const common = { at: hook.at, metadata: { ...metadataFields(hook), model, error_message } };
    if (hook.name === "sessionStart") return [{ type: "session_start", key: place.session, ...common }];
    return hook.name === "sessionEnd" ? [{ type: "session_end", key: place.key, ...common }] : [];
  });
}

/** A turn that was stored as unfinished already has a response, without tokens, under the run's own key. */
function responseKey({ key, reportedAt, lastAt }: TrackedRun): string {
  return reportedAt === undefined || reportedAt === lastAt ? key : `${key}:${lastAt}`;
}

/** Hashes token counts that have been emitted. Saved states hold these hashes, so the word in them must stay. */
function emittedUsageHash(usage: unknown): string {
  return hashJson(["told", usage]);
}

/** Cursor's name for the turn's model. Tool events rank last as they shorten it, and a launch names the subagent's. */
function findModelSlug(hooks: ParsedHook[]): string | undefined {
  const chosen = hooks.filter(({ name }) => /^(stop|afterAgentResponse|beforeSubmitPrompt)$/.test(name)).toReversed();
  const namesAutoModel = hooks.filter((hook) => hook.namesAutoModel).toReversed();
  // A chat's model can change between turns, so the model in a session event is used only for a headless run.
  const session = chosen.length === 0 ? hooks.filter(({ name }) => name.startsWith("session")) : [];
  const steps = hooks.filter(
    (hook) => !hook.name.startsWith("session") && toolFamily(parseToolCall(hook).name) !== "launch",
  );
  const slugs = [...chosen, ...namesAutoModel, ...session, ...steps].flatMap(
    ({ payload }) => asText(payload.model) ?? [],
  );
  return slugs.find((slug) => !isAuto(slug)) ?? slugs[0];
}

function isOnAuto({ name, payload }: ParsedHook): boolean {
  return !name.startsWith("session") && isAuto(asText(payload.model) ?? "");
}
