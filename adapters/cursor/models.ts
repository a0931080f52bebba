import type { ModelUse } from "../../src/core/events.ts";

/** Suffixes for effort, speed and context size that Cursor adds to a model's name, and that price lists lack. */
const SETTINGS = /-(thinking|none|minimal|low|medium|extra-high|x?high|max|fast|\d+[km])$/;

const PROVIDERS: [RegExp, string][] = [
  [/^claude/, "anthropic"],
  [/^(gpt|o\d)/, "openai"],
  [/^gemini/, "google"],
  [/^composer|^grok-[\d.]+-fast$/, "cursor"],
  [/^grok/, "xai"],
  [/^kimi/, "moonshot"],
  [/^deepseek/, "deepseek"],
];

export function isAuto(slug: string): boolean {
  return /^(default|auto|unknown)$/i.test(slug);
}

/** Turns Cursor's slug, such as `claude-4.6-sonnet-medium-thinking`, into the name in the price lists. */
export function parseModel(slug: string | undefined): Pick<ModelUse, "model" | "provider"> {
  if (slug === undefined || isAuto(slug)) return {};
  const model = priceListName(slug.toLowerCase().replace(/^cursor-(?=grok|composer)|\[.*\]$/g, ""));
  const provider = PROVIDERS.find(([pattern]) => pattern.test(model))?.[1];
  return provider ? { model, provider } : { model: slug };
}

function priceListName(slug: string): string {
  let name = slug;
  while (SETTINGS.test(name) && !/-codex-max$|^kimi-k2-thinking$/.test(name)) name = name.replace(SETTINGS, "");
  // Composer and Grok have a fast variant with a price of its own.
  if (/^(composer|grok)/.test(name) && slug.slice(name.length).includes("-fast")) return `${name}-fast`;
  if (/^gemini-(3(\.1)?-pro|3-flash)$/.test(name)) return `${name}-preview`;
  // From version 4 on, Anthropic puts the family before the version.
  const ordered = name.replace(/^(?:claude-)?([4-9](?:[.-]\d)?)-(opus|sonnet|haiku|fable|mythos)/, "claude-$2-$1");
  const claude = ordered.replace(/^(?=(opus|sonnet|haiku)-\d)/, "claude-");
  return claude.startsWith("claude") ? claude.replaceAll(".", "-") : claude;
}
