const FAMILY = "(opus|sonnet|haiku|fable|mythos)";
/** A date is no minor version, so that has one digit. */
const VERSION = "(\\d)(?:[.-](\\d)(?![\\da-z]))?";
const FAMILY_FIRST = new RegExp(`claude-${FAMILY}-${VERSION}`, "i");
const VERSION_FIRST = new RegExp(`claude-${VERSION}-${FAMILY}`, "i");
/** Composer's and Grok's fast variants are models of their own, with their own prices. */
const HAS_FAST_MODE = /claude-|gpt-/i;
const FAST_SUFFIX = /-fast(?=$|[-[:])/i;

/** Spells a Claude model as Anthropic does, with dashes and from version 4 on with the family first. */
export function respellModel(name: string): string {
  const spell = (family: string, major: string, minor?: string) => {
    const version = minor === undefined ? major : `${major}-${minor}`;
    return (Number(major) < 4 ? `claude-${version}-${family}` : `claude-${family}-${version}`).toLowerCase();
  };
  return name
    .replace(FAMILY_FIRST, (_, family, major, minor) => spell(family, major, minor))
    .replace(VERSION_FIRST, (_, major, minor, family) => spell(family, major, minor));
}

/** The maker's name for a model, without what Bedrock, Vertex, a gateway or the agent adds to it. */
export function plainModelName(name: string): string {
  const lastPart = name.toLowerCase().split("/").at(-1) ?? "";
  const plain = respellModel(lastPart)
    .replace(/^(?:[a-z-]+\.)?(?:anthropic|openai)\./, "")
    .replace(/\[\d+[km]\]$|@(?:default|latest)$/, "")
    .replace(/^(claude.*?)(?:-v\d+)?(?::\d+)?(?:@(\d{8}))?$/, (_, model, date) => (date ? `${model}-${date}` : model));
  return namesFastMode(plain) ? plain.replace(FAST_SUFFIX, "") : plain;
}

/** Gateways and Copilot give fast mode a model name of its own, as in `claude-opus-4.6-fast`. */
export function namesFastMode(name: string): boolean {
  return HAS_FAST_MODE.test(name) && FAST_SUFFIX.test(name);
}

/** The name under which a back end finds a call's price. Back ends know Anthropic's spelling, and no speed tiers. */
export function nameForBackends(name: string, fast: boolean): string {
  const spelled = respellModel(name);
  return fast && HAS_FAST_MODE.test(name) && !namesFastMode(name) ? `${spelled}-fast` : spelled;
}
