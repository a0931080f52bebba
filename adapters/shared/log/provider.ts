const FAMILIES: [RegExp, string][] = [
  [/^claude/, "anthropic"],
  [/^(gpt|codex|o\d)/, "openai"],
  [/^(gemini|gemma)/, "google"],
  [/^grok/, "xai"],
];

/** Who makes the model. The logs name only the gateway that a call went through, which has no price list. */
export function inferProvider(model: string | undefined): string | undefined {
  return FAMILIES.find(([family]) => family.test(model ?? ""))?.[1];
}
