import { REDACTED } from "./policy.ts";
import { looksRandom } from "./secret-values.ts";

/**
 * Places that hold a password or token by their position. Each keeps its first group, and is tried only if its cue is
 * in the text. A cue starts with a rare character, which is quick to look for.
 */
const PLACES: { cue: string; pattern: RegExp; holdsSecret?: (value: string) => boolean }[] = [
  // What starts with digits and a slash is a port and a path.
  { cue: "://", pattern: /(:\/\/[^\s/:@"'<>]{0,128}:)(?!\d*\/)([^\s/"'<>]{1,256}|[^\s@,"'<>]{1,256})(?=@[\w[$%{])/g },
  { cue: "://", pattern: /(:\/\/)([\w%-]{16,256})(?=@\w)/g, holdsSecret: looksRandom },
  { cue: "://", pattern: /(hooks\.slack\.com\/(?:services|workflows|triggers)\/)([\w/-]{20,256})/g },
  { cue: "://", pattern: /(discord(?:app)?\.com\/api\/webhooks\/)([\w/-]{20,256})/g },
  { cue: "://", pattern: /(api\.telegram\.org\/bot)([\w:-]{20,256})/g },
  { cue: "url ", pattern: /(\bcurl [^\n]{0,200}?(?<= )(?:-u|--user) ?["']?[^\s:"']{1,100}:)([^\s"']{1,256})/g },
  { cue: "ysql", pattern: /(\bmysql\w{0,6} [^\n]{0,200}?(?<= )-p["']?)([^\s"']{1,256})/g },
  { cue: "pass -p", pattern: /(\bsshpass -p ?["']?)([^\s"']{1,256})/g },
  { cue: "gin ", pattern: /(\b(?:docker|podman|helm registry) login [^\n]{0,200}?(?<= )-p ["']?)([^\s"']{1,256})/g },
  { cue: "word ", pattern: /(\bmachine \S{1,200}\s{1,9}login \S{1,200}\s{1,9}password )(\S{1,256})/g },
  {
    cue: "figure set",
    pattern: /(\bconfigure set \S{0,40}(?:secret_access_key|session_token) ["']?)([^\s"']{1,4096})/g,
  },
  { cue: "ENV ", pattern: /(\bENV \w{0,60}(?:PASSWORD|SECRET|TOKEN|API_KEY) +["']?)([^\s"'=]{4,256})/g },
  { cue: "word>", pattern: /([pP]assword>)([^<\s]{4,256})(?=<\/)/g },
  { cue: "cret>", pattern: /([sS]ecret>)([^<\s]{4,256})(?=<\/)/g },
];
const VARIABLE = /^\$(?:\{|\(|[A-Z_]+$)/;

export function redactLogins(text: string): string {
  let result = text;
  for (const { cue, pattern, holdsSecret } of PLACES) {
    if (!result.includes(cue)) continue;
    result = result.replace(pattern, (whole, before, value) =>
      VARIABLE.test(value) || holdsSecret?.(value) === false ? whole : before + REDACTED,
    );
  }
  return result;
}
