import type { ModelCall, NormalizedEvent, SessionEvent } from "../../../src/core/events.ts";
import { asText } from "../../../src/core/json.ts";
import { fingerprint, type Hook, markOf, ownFields, usageOf } from "../hooks/records.ts";
import type { Place, Run } from "../hooks/state.ts";
import { isAuto, modelOf } from "../models.ts";
import { callOf, familyOf } from "../tools.ts";

/**
 * The turn's one model call. Its tokens are Cursor's sum over the turn, which comes twice: with the response and
 * with the stop. Its time is that of the last answer, from the end of the last action.
 */
export function responseOf(
  run: Run,
  place: Place,
  hooks: Hook[],
  work: NormalizedEvent[],
  answer: string | undefined,
): ModelCall {
  const responses = hooks.filter(({ name }) => name === "afterAgentResponse");
  const stops = hooks.filter(({ name }) => name === "stop");
  const usages = [...responses, ...stops].flatMap((hook) => usageOf(hook) ?? []);
  run.marks.push(...new Set(usages.map(toldMark)));
  const texts = responses.flatMap(({ payload }) => asText(payload.text) ?? []);
  const endedAt = Math.min(responses.at(-1)?.at ?? place.endedAt, place.endedAt);
  const launches = run.steps.filter(({ sent }) => !sent).map(({ lastAt }) => lastAt);
  const ends = [...launches, ...work.map((event) => ("endedAt" in event ? event.endedAt : event.at))];
  const slug = slugOf(hooks);
  return {
    type: "model_call",
    key: run.key,
    at: ends.reduce((latest, end) => Math.max(latest, Math.min(end, endedAt)), Math.min(run.firstAt, endedAt)),
    endedAt,
    ...modelOf(slug),
    usage: usages.at(-1),
    output: place.imported ? undefined : (asText(texts.join("\n\n")) ?? answer),
    metadata: { ...ownFields(...responses), model: slug, auto: hooks.some(isOnAuto) || undefined },
  };
}

/** A response or stop that comes after its turn was closed. Only what the turn lacks is kept. */
export function lateResponse(run: Run, place: Place, hook: Hook): ModelCall[] {
  if (hook.name !== "afterAgentResponse" && hook.name !== "stop") return [];
  const given = usageOf(hook);
  const usage = given && !run.marks.includes(toldMark(given)) ? given : undefined;
  const output = place.imported ? undefined : asText(hook.payload.text);
  if (usage) run.marks.push(toldMark(usage));
  if (!usage && !output) return [];
  const slug = slugOf([hook]);
  const { at } = hook;
  const metadata = { ...ownFields(hook), model: slug };
  return [
    {
      type: "model_call",
      key: markOf(hook),
      thread: place.thread,
      at,
      endedAt: at,
      ...modelOf(slug),
      usage,
      output,
      metadata,
    },
  ];
}

export function sessionEdges(hooks: Hook[], place: Place): SessionEvent[] {
  return hooks.flatMap((hook): SessionEvent[] => {
    const { model, error_message } = hook.payload;
    const edge = { at: hook.at, metadata: { ...ownFields(hook), model, error_message } };
    if (hook.name === "sessionStart") return [{ type: "session_start", key: place.session, ...edge }];
    return hook.name === "sessionEnd" ? [{ type: "session_end", key: place.key, ...edge }] : [];
  });
}

function toldMark(usage: unknown): string {
  return fingerprint(["told", usage]);
}

/** Cursor's own name for the turn's model. Tool events shorten it, and a launch names the subagent's. */
function slugOf(hooks: Hook[]): string | undefined {
  const chosen = hooks.filter(({ name }) => /^(stop|afterAgentResponse|beforeSubmitPrompt)$/.test(name)).toReversed();
  const routed = hooks.filter((hook) => hook.routed).toReversed();
  // A chat's model can change between turns, so its session events speak only for a headless run.
  const session = chosen.length === 0 ? hooks.filter(({ name }) => name.startsWith("session")) : [];
  const steps = hooks.filter((hook) => !hook.name.startsWith("session") && familyOf(callOf(hook).name) !== "launch");
  const slugs = [...chosen, ...routed, ...session, ...steps].flatMap(({ payload }) => asText(payload.model) ?? []);
  return slugs.find((slug) => !isAuto(slug)) ?? slugs[0];
}

function isOnAuto({ name, payload }: Hook): boolean {
  return !name.startsWith("session") && isAuto(asText(payload.model) ?? "");
}
